"""The checks. Bare ``nox`` runs the tests, quick studies and wheel; ``nox -l`` lists them all."""

import contextlib
import os
import secrets
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import nox

nox.options.default_venv_backend = "uv|virtualenv"
nox.options.download_python = "never"
nox.options.sessions = ["tests", "validation", "wheel"]

PROJECT = nox.project.load_toml("pyproject.toml")
SUPPORTED = ["3.11", "3.12", "3.13"]
OLDEST, NEWEST = SUPPORTED[0], SUPPORTED[-1]
PYTHONS = sorted({*SUPPORTED, "{}.{}".format(*sys.version_info)})
# One thread each, as the tests already run on every core; and bytecode, as each of them imports.
ENV = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1", "PYTHONDONTWRITEBYTECODE": ""}
TESTED: list[str] = []
EXTRAS = PROJECT["project"]["optional-dependencies"]


def group(*names: str) -> tuple[str, ...]:
    """Return the requirements of dependency groups."""
    return nox.project.dependency_groups(PROJECT, *names)


@nox.session
def lint(session: nox.Session) -> None:
    """Run ruff on everything."""
    session.install(*group("lint"))
    session.run("ruff", "check", ".")
    session.run("ruff", "format", "--check", ".")


@nox.session(python=[OLDEST, NEWEST])
def types(session: nox.Session) -> None:
    """Run strict mypy on the source. Each Python gets its own NumPy, with other annotations."""
    session.install("-e", ".[all]", *group("types"))
    session.run("mypy")


@nox.session(python=PYTHONS)
def tests(session: nox.Session) -> None:
    """Run the tests and every example in the docstrings and docs; the slow ones only once."""
    session.install("-e", ".[all,tea]", *group("test"))
    which = ["-m", "not simulation and not every_source"] if TESTED else []
    TESTED.append(session.name)
    session.run("pytest", "-q", "-n", "auto", *which, *session.posargs, env=ENV)


@nox.session(python=OLDEST)
def lowest(session: nox.Session) -> None:
    """Run the tests on the lowest versions that pyproject.toml allows."""
    declared = [*PROJECT["project"]["dependencies"], *group("test")]
    for extra in EXTRAS["all"][0].partition("[")[2].rstrip("]").split(","):
        declared += EXTRAS[extra]
    # Later releases warn about how the lowest matplotlib calls them.
    declared.append("pyparsing<3.3")
    session.install("-e", ".", *[need.replace(">=", "==", 1) for need in declared])
    which = ["-m", "not simulation", "--few", "tests"]
    session.run("pytest", "-q", "-n", "auto", *which, *session.posargs, env=ENV)


def run_engine_tests(session: nox.Session, engine: str, marks: str = "sampled", **env: str) -> None:
    """Run a sample of the engine tests on one engine."""
    which = ["tests/sources/engines", f"--engine={engine}", "-m", marks]
    session.run("pytest", "-q", *which, *session.posargs, env=ENV | env)


@nox.session
def ibis(session: nox.Session) -> None:
    """Run the engine tests through Ibis, on DuckDB and on SQLite."""
    session.install("-e", ".[all,ibis]", "ibis-framework[duckdb,sqlite]", *group("test"))
    run_engine_tests(session, "ibis")
    run_engine_tests(session, "sqlite")


@nox.session
def spark(session: nox.Session) -> None:
    """Run the engine tests on a local Spark. Needs Java 17."""
    session.install("-e", ".[all,spark]", *group("test"))
    run_engine_tests(session, "spark", "sampled and not many_scans", SPARK_LOCAL_IP="127.0.0.1")


@nox.session
def postgres(session: nox.Session) -> None:
    """Run the engine tests through Ibis on a throwaway server. Needs PostgreSQL's programs."""
    # Debian keeps the server's programs off the path.
    debian = sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"))
    initdb = shutil.which("initdb") or (debian[-1] if debian else None)
    if initdb is None:
        session.error("initdb was not found. Install PostgreSQL, and put its programs on the path.")
    drivers = ["ibis-framework[postgres]", "psycopg[binary]"]
    session.install("-e", ".[all,ibis]", *drivers, *group("test"))
    with postgres_server(Path(initdb).resolve().parent) as url:
        run_engine_tests(session, "postgres", PARTREAT_TEST_POSTGRES=url)


def free_port() -> int:
    """Return a port of the loopback address on which nothing listens."""
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@contextlib.contextmanager
def postgres_server(programs: Path) -> Iterator[str]:
    """Run PostgreSQL on loopback with its data in a temporary folder, and yield its URL."""
    # Being told to end must stop the server too, as Ctrl-C does.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    # PostgreSQL refuses to run as root.
    owner = "postgres" if hasattr(os, "geteuid") and os.geteuid() == 0 else None
    port, password = free_port(), secrets.token_hex()
    with tempfile.TemporaryDirectory(prefix="partreat-postgres-") as folder:

        def run(program: str, *arguments: str) -> None:
            command = [programs / program, "--pgdata=data", *arguments]
            subprocess.run(command, cwd=folder, user=owner, stdout=subprocess.DEVNULL, check=True)

        password_file = Path(folder, "password")
        password_file.write_text(password)
        if owner:
            shutil.chown(folder, owner)
            shutil.chown(password_file, owner)
        login = ["--username=partreat", "--pwfile=password", "--auth=scram-sha-256"]
        run("initdb", *login, "--encoding=UTF8", "--no-locale", "--no-sync")
        settings = f"-h 127.0.0.1 -p {port} -c unix_socket_directories= -c fsync=off"
        try:
            run("pg_ctl", "start", "--wait", "--log=log", f"--options={settings}")
            yield f"postgresql://partreat:{password}@127.0.0.1:{port}/postgres"
        finally:
            if Path(folder, "data", "postmaster.pid").exists():
                run("pg_ctl", "stop", "--wait", "--mode=immediate")


@nox.session
def validation(session: nox.Session) -> None:
    """Run the studies at their quick size, or as the arguments say."""
    session.install("-e", ".[all]", *group("validation"))
    session.run("python", "-m", "validation", *session.posargs, env=ENV, silent=not session.posargs)


@nox.session
def wheel(session: nox.Session) -> None:
    """Build a wheel, and use it and an install from the git URL outside the checkout."""
    checkout, scratch = Path.cwd(), Path(session.create_tmp()).resolve()
    session.install("build")
    session.run("python", "-m", "build", "--outdir", str(scratch), silent=True)
    sources = [str(max(scratch.glob("*.whl"), key=lambda path: path.stat().st_mtime))]
    if (checkout / ".git").exists():
        sources.append(f"partreat-py @ git+{checkout.as_uri()}")
    session.chdir(scratch)
    again = (
        "--reinstall-package=partreat-py" if session.venv_backend == "uv" else "--force-reinstall"
    )
    for source in sources:
        session.install(again, source)
        session.run("python", "-I", str(checkout / "tests" / "use_installed.py"))


@nox.session
def docs(session: nox.Session) -> None:
    """Build the manual as a site in build/site, with every warning an error."""
    session.install("-e", ".", *group("docs"))
    session.run("sphinx-build", "-q", "-W", "--keep-going", "-E", "docs", "build/site")


def rpy2_extra(session: nox.Session) -> str:
    """Return the project with the line of rpy2 that suits the installed R."""
    is_new = session.run("Rscript", "-e", "cat(getRversion() >= '4.5')", external=True, silent=True)
    return ".[r-latest]" if is_new == "TRUE" else ".[r]"


# Python 3.11, since the reticulate of older distributions knows no later one.
@nox.session(python="3.11")
def rpackage(session: nox.Session) -> None:
    """Run R CMD check on the R package. Needs R with reticulate, bit64, generics and tibble."""
    session.install("-e", ".")
    source, scratch = Path("r_reference/partreatpy").resolve(), Path(session.create_tmp()).resolve()
    python = shutil.which("python", path=session.bin) or ""
    session.chdir(scratch)
    session.run("R", "CMD", "build", str(source), external=True, silent=True)
    built = max(scratch.glob("*.tar.gz"), key=lambda path: path.stat().st_mtime)
    # No repository is named, so that the check works offline.
    (profile := scratch / "profile.R").write_text("options(repos = character())\n")
    env = {"RETICULATE_PYTHON": python, "R_PROFILE_USER": str(profile)}
    said = session.run(
        "R", "CMD", "check", "--no-manual", str(built), external=True, silent=True, env=env
    )
    if "Status: OK" not in str(said):
        session.error(str(said))


@nox.session(python="3.11")
def r(session: nox.Session) -> None:
    """Compare live with R. Needs R with parTreat, estimatr and reticulate, or fails."""
    session.install("-e", ".[all]", "-e", rpy2_extra(session), *group("test"))
    session.run(
        "pytest", "-q", "-rP", "tests/live_r", "partreat_py/crosscheck.py", *session.posargs
    )


@nox.session
def record(session: nox.Session) -> None:
    """Record the golden values from the installed parTreat and estimatr; redo the parity table."""
    session.install("-e", rpy2_extra(session))
    for module in ("record", "designs", "table"):
        session.run("python", "-m", f"r_reference.{module}")
