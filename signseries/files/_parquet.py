"""A folder of Parquet files as one table, for one machine and for a cluster alike."""

import json
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from ..support._extras import require
from ._options import parsing

_NO_LABEL = "__HIVE_DEFAULT_PARTITION__"
_UNNAMED_INDEX = re.compile(r"__index_level_\d+__|__null_dask_index__")


def folder_files(folder: Path) -> list[Path]:
    """Return a folder's parts, part-2 before part-10. Names that start with . or _ are none."""
    inside = (path.relative_to(folder) for path in folder.rglob("*") if path.is_file())
    parts = [path for path in inside if not any(name[0] in "._" for name in path.parts)]
    parts.sort(key=lambda path: re.sub(r"\d+", lambda digits: digits[0].zfill(20), str(path)))
    return [folder / path for path in parts]


def _hive_labels(file: Path, folder: Path) -> dict[str, str | None]:
    """Return the labels that the names of folders give, as in ``store=007``."""
    pairs = (name.split("=", 1) for name in file.relative_to(folder).parent.parts if "=" in name)
    return {unquote(key): None if text == _NO_LABEL else unquote(text) for key, text in pairs}


@dataclass(frozen=True)
class ParquetFolder:
    """The parts of a table, and the columns of all of them together."""

    path: Path
    files: list[Path]
    schema: Any

    @staticmethod
    def of(path: Path) -> "ParquetFolder":
        """Read the parts' headers, and none of their rows."""
        arrow, parquet = require("pyarrow", "data"), require("pyarrow.parquet", "data")
        files = folder_files(path)
        with parsing("Parquet"):
            schemas = [parquet.read_schema(file) for file in files]
            schema = arrow.unify_schemas(schemas, promote_options="permissive")
        indexed = (schemas[0].pandas_metadata or {}).get("index_columns", [])
        fields = sorted(schema, key=lambda field: field.name not in indexed)
        fields = [  # pandas' row numbers mean nothing across parts
            field.with_nullable(True)
            for field in fields
            if not (_UNNAMED_INDEX.fullmatch(field.name) and arrow.types.is_integer(field.type))
        ]
        counted = [
            own["name"] for own in indexed if isinstance(own, dict) and own["name"] is not None
        ]
        fields = [*(arrow.field(name, arrow.int64()) for name in counted), *fields]
        labels = [_hive_labels(file, path) for file in files]
        for name in dict.fromkeys(name for own in labels for name in own):
            texts = filter(None, (own.get(name) for own in labels))
            # Numbers only if they would be written the same again: 007 is text.
            whole = all(re.fullmatch("0|-?[1-9][0-9]{0,17}", text) for text in texts)
            if name not in schema.names:
                fields.append(arrow.field(name, arrow.int64() if whole else arrow.string()))
        return ParquetFolder(path, files, arrow.schema(fields))

    def read(self, file: Path) -> Any:
        """Return one part as an Arrow table, blank in the columns that only other parts have."""
        arrow, labels = require("pyarrow", "data"), _hive_labels(file, self.path)
        with parsing("Parquet"):
            part = require("pyarrow.parquet", "data").ParquetFile(file).read()
            for own in (part.schema.pandas_metadata or {}).get("index_columns", []):
                if (
                    isinstance(own, dict) and own["name"] is not None
                ):  # a range, which is not stored
                    part = part.append_column(
                        own["name"], [range(own["start"], own["stop"], own["step"])]
                    )
            columns = []
            for field in self.schema:
                if field.name in part.column_names:
                    columns.append(part[field.name].cast(field.type))
                elif labels.get(field.name) is None:
                    columns.append(arrow.nulls(len(part), field.type))
                else:
                    columns.append(arrow.repeat(labels[field.name], len(part)).cast(field.type))
        return arrow.table(columns, schema=self.schema)

    def read_all(self) -> Any:
        """Return the whole table."""
        return require("pyarrow", "data").concat_tables(map(self.read, self.files))


def write_parquet(path: Path, table: Any, index: bool) -> None:
    """Write a DataFrame, without the names of nested types that pandas could not read."""
    found = require("pyarrow", "data").Table.from_pandas(table, preserve_index=index)
    described = found.schema.pandas_metadata
    for column in described["columns"]:
        if "<" in column["numpy_type"]:
            column["numpy_type"] = "object"
    found = found.replace_schema_metadata({"pandas": json.dumps(described)})
    require("pyarrow.parquet", "data").write_table(found, path)
