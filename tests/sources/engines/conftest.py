"""Put an Arrow table into each engine. `--engine` picks the engines."""

import itertools
import os
from contextlib import closing, contextmanager

import pyarrow as pa
import pytest

from partreat_py._sources.engines import queries


@contextmanager
def spark(folder):
    import pyarrow.parquet
    from pyspark.sql import SparkSession

    builder = SparkSession.builder.master("local[2]").config("spark.ui.enabled", "false")
    for setting in ("spark.driver.bindAddress", "spark.driver.host"):
        builder = builder.config(setting, "127.0.0.1")
    paths = (folder / f"{k}.parquet" for k in itertools.count())
    with builder.config("spark.sql.shuffle.partitions", "2").getOrCreate() as session:

        def through_a_file(table):
            pyarrow.parquet.write_table(table, path := next(paths))
            return session.read.parquet(str(path))

        yield through_a_file


@contextmanager
def database(url):
    """Store each table in a database, in the types that it has."""
    import ibis

    names = (f"table_{os.getpid()}_{k}" for k in itertools.count())
    connection = ibis.connect(url)

    def stored(table):
        fields = [
            field.with_type(field.type.value_type) if pa.types.is_dictionary(field.type) else field
            for field in table.schema
        ]
        table = table.cast(pa.schema(fields))
        name = next(names)
        connection.create_table(name, schema=ibis.Schema.from_pyarrow(table.schema))
        marks = ", ".join(["?" if url.startswith("sqlite") else "%s"] * table.num_columns)
        columns = [column.to_pylist() for column in table.columns]
        if url.startswith("sqlite"):
            columns = [list(map(as_sqlite, column)) for column in columns]
        with closing(connection.con.cursor()) as cursor:
            cursor.executemany(f"INSERT INTO {name} VALUES ({marks})", zip(*columns, strict=True))
        connection.con.commit()
        return connection.table(name)

    yield stored
    connection.disconnect()


def as_sqlite(cell):
    if hasattr(cell, "isoformat"):
        return cell.isoformat()
    return float(cell) if hasattr(cell, "as_tuple") else cell


@pytest.fixture(scope="session")
def lazy(engine, tmp_path_factory):
    """Return a function that puts an Arrow table into the engine."""
    if engine == "spark":
        with spark(tmp_path_factory.mktemp("spark")) as put:
            yield put
    elif engine in ("sqlite", "postgres"):
        url = "sqlite://" if engine == "sqlite" else os.environ["PARTREAT_TEST_POSTGRES"]
        with database(url) as put:
            yield put
    else:
        module = __import__(engine)
        yield {
            "duckdb": lambda table: module.from_arrow(table),
            "polars": lambda table: module.from_arrow(table).lazy(),
            "ibis": lambda table: module.memtable(table),
        }[engine]


@pytest.fixture
def fetched(monkeypatch):
    """Record the size of each query's result."""
    sizes, fetch = [], queries.fetch

    def recorded(query):
        rows = fetch(query)
        sizes.append(len(rows))
        return rows

    monkeypatch.setattr(queries, "fetch", recorded)
    return sizes
