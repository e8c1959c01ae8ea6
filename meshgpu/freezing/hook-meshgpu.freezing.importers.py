"""The readers and the extras, which are imported by name, with lib3mf, Assimp and pyassimp's layouts."""

from PyInstaller.utils.hooks import can_import_module, collect_submodules

from meshgpu.errors import SetupError
from meshgpu.read.formats.assimp.locate import chosen_library
from meshgpu.read.formats.three_mf.c_api import library_path

hiddenimports = collect_submodules("meshgpu.read.formats")
hiddenimports += filter(can_import_module, ("DracoPy", "meshopt"))
binaries = [(str(path), "lib3mf") for path in [library_path()] if path]
datas = []
try:
    library = chosen_library()
except SetupError:  # the build reads what this Python reads
    library = None
if library:
    from meshgpu.read.formats.assimp.layouts import postprocess, structs

    binaries.append((str(library), "."))
    datas += [(module.__file__, "pyassimp") for module in (structs, postprocess)]
