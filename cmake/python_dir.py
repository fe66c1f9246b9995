"""Print the folder for modules under the given prefix: one that this Python reads, if any."""

import site
import sys
from pathlib import Path

prefix = Path(sys.argv[1])
read = [Path(folder) for folder in [*site.getsitepackages(), site.getusersitepackages()]]
inside = [folder.relative_to(prefix) for folder in read if folder.is_relative_to(prefix)]
fitting = [folder for folder in inside if folder.parts[0] in ("lib", "lib64")]
print(fitting[0] if fitting else "lib/python{}.{}/site-packages".format(*sys.version_info))
