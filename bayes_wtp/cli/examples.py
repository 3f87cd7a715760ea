"""The example plants, and copies of them to start from."""

from __future__ import annotations

import re
from pathlib import Path

from bayes_wtp._core.errors import InputError, comma_list, suggest
from bayes_wtp._core.replacing import replacing_files

_PACKAGE = Path(__file__).parents[1]
# A wheel carries them inside the package; a checkout has them beside it.
_ROOT = _PACKAGE / "examples" if (_PACKAGE / "examples").is_dir() else _PACKAGE.parent
_RECORDS = re.compile(r"\.\./data/[\w-]+/([\w.-]+)")


def _examples() -> dict[str, str]:
    files = sorted((_ROOT / "models").glob("*.yaml"), key=lambda file: file.stem)
    return {file.stem: file.read_text("utf-8") for file in files}


def show_all() -> None:
    for name, text in _examples().items():
        print(f"{name:24}{text.splitlines()[0].removeprefix('# ')}")
    print("\nCopy one with: bayes-wtp example NAME DIR")


def copy(name: str, folder: Path) -> None:
    examples = _examples()
    name = name.removesuffix(".yaml")
    if name not in examples:
        raise InputError(f"there is no example '{name}'. {suggest(name, examples)}")
    text = examples[name]
    files = {f"{name}.yaml": _RECORDS.sub(r"\1", text).encode()}
    for match in _RECORDS.finditer(text):
        source = _ROOT / match[0].removeprefix("../")
        files[source.name] = source.read_bytes()
        files[f"{source.parent.name}-records.md"] = (source.parent / "README.md").read_bytes()
    taken = [
        file
        for file, content in files.items()
        if (folder / file).is_file() and (folder / file).read_bytes() != content
    ]
    if taken:
        raise InputError(f"{folder} has its own {comma_list(taken)}. Choose another folder.")
    with replacing_files(folder) as staging:
        for file, content in files.items():
            (staging / file).write_bytes(content)
    print(f"Copied. Next: bayes-wtp forecast {folder / f'{name}.yaml'} --out {folder / 'results'}")
