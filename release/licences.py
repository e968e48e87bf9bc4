"""What a release holds of other people's code.

licences.py list PACKAGE...   a table of the packages' dependencies, with their licences
licences.py texts PACKAGE...  the licence files that those dependencies ship
"""

import json
import re
import subprocess
import sys
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

TARGETS = ["x86_64-unknown-linux-gnu", "aarch64-unknown-linux-gnu"]
LICENCE_FILE = re.compile(r"(licen[cs]e|copying|copyright|notice|unlicense)", re.IGNORECASE)

# The C library in a crate, its licence, and the file with that. A crate's own covers only its Rust.
BUNDLED = {
    "curl-sys": ("curl", "curl", "curl/COPYING"),
    "libz-sys": ("zlib", "Zlib", "src/zlib/LICENSE"),
    "openssl-src": ("OpenSSL", "Apache-2.0", "openssl/LICENSE.txt"),
    "rdkafka-sys": ("librdkafka", "BSD-2-Clause, and its parts' own", "librdkafka/LICENSES.txt"),
    "zstd-sys": ("Zstandard", "BSD-3-Clause", "zstd/LICENSE"),
}


class Dependency(NamedTuple):
    name: str
    version: str
    licence: str
    files: list[Path]


def cargo(*arguments: str) -> str:
    return subprocess.check_output(["cargo", *arguments, "--locked"], text=True)


def linked_crates(packages: list[str]) -> set[tuple[str, str]]:
    options = [f"--package={name}" for name in packages] + [f"--target={name}" for name in TARGETS]
    if "blindsieve-cli" in packages:
        options.append("--features=blindsieve-cli/vendored")

    def tree(edges: str) -> set[tuple[str, str]]:
        lines = cargo("tree", "--prefix=none", f"--edges={edges}", *options)
        return set(re.findall(r"^(\S+) v(\S+)", lines, re.MULTILINE))

    # OpenSSL's source comes as a build dependency.
    sources = {crate for crate in tree("normal,build") if crate[0] in BUNDLED}
    return tree("normal,no-proc-macro") | sources


def dependencies(packages: list[str]) -> list[Dependency]:
    linked, found = linked_crates(packages), []
    for crate in json.loads(cargo("metadata", "--format-version=1", "--all-features"))["packages"]:
        name, version = crate["name"], crate["version"]
        if (name, version) not in linked or crate["source"] is None:
            continue
        if not crate["license"]:
            sys.exit(f"error: {name} {version} names no licence")
        folder = Path(crate["manifest_path"]).parent
        files = [path for path in sorted(folder.iterdir()) if LICENCE_FILE.match(path.name)]
        found.append(Dependency(name, version, crate["license"], list(filter(Path.is_file, files))))
        if name in BUNDLED:
            library, licence, file = BUNDLED[name]
            found.append(Dependency(library, f"in {name} {version}", licence, [folder / file]))
    return found


def print_list(found: list[Dependency]) -> None:
    print("name\tversion\tlicence")
    for dependency in found:
        print(dependency.name, dependency.version, dependency.licence, sep="\t")


def print_texts(found: list[Dependency]) -> None:
    users = defaultdict(list)
    for dependency in found:
        texts = [path.read_text(errors="replace").strip() for path in dependency.files]
        for text in texts or [f"{dependency.licence}. No licence file comes with the crate."]:
            users[text].append(f"{dependency.name} {dependency.version}")
    for text, names in users.items():
        print("=" * 80, *names, "-" * 80, text, "", sep="\n")


if __name__ == "__main__":
    {"list": print_list, "texts": print_texts}[sys.argv[1]](dependencies(sys.argv[2:]))
