"""Small 3MF packages, for the tests."""

import io
import zipfile

SCHEMAS = "http://schemas.microsoft.com/3dmanufacturing"
PACKAGE = "http://schemas.openxmlformats.org/package/2006"
EXTENSIONS = {"m": "material/2015/02", "p": "production/2015/06", "b": "beamlattice/2017/02", "s": "slice/2015/07"}
GRID = [(x, z) for z in (1, 0, -1) for x in (-1, 0, 1)]
CELLS = [(3, 4, 1, 0), (4, 5, 2, 1), (6, 7, 4, 3), (7, 8, 5, 4)]


def model(resources, items='<item objectid="9"/>', unit="meter", required=""):
    spaces = "".join(f' xmlns:{prefix}="{SCHEMAS}/{name}"' for prefix, name in EXTENSIONS.items())
    spaces += f' requiredextensions="{required}"' * bool(required)
    body = f"<resources>{resources}</resources><build>{items}</build>"
    return f'<?xml version="1.0"?><model unit="{unit}" xmlns="{SCHEMAS}/core/2015/02"{spaces}>{body}</model>'.encode()


def package(root, **parts):
    """`parts` are named for their suffix: one more model, or an image."""

    def relations(*targets):
        kinds = {"model": "3dmodel", "png": "3dtexture"}
        listed = "".join(
            f'<Relationship Target="/3D/{name}" Id="r{at}" Type="{SCHEMAS}/2013/01/{kinds[name.split(".")[1]]}"/>'
            for at, name in enumerate(targets)
        )
        return f'<Relationships xmlns="{PACKAGE}/relationships">{listed}</Relationships>'

    types = {"rels": "application/vnd.openxmlformats-package.relationships+xml", "png": "image/png"}
    types["model"] = "application/vnd.ms-package.3dmanufacturing-3dmodel+xml"
    defaults = "".join(f'<Default Extension="{suffix}" ContentType="{type}"/>' for suffix, type in types.items())
    files = {"[Content_Types].xml": f'<Types xmlns="{PACKAGE}/content-types">{defaults}</Types>'}
    files |= {"_rels/.rels": relations("root.model"), "3D/root.model": root}
    files["3D/_rels/root.model.rels"] = relations(*(f"part.{suffix}" for suffix in parts))
    files |= {f"3D/part.{suffix}": content for suffix, content in parts.items()}
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return packed.getvalue()


def wall(paint=lambda cell, corners: "", own="", id=9, more=""):
    """Four squares that stand upright. `paint` gives each triangle's properties."""
    vertices = "".join(f'<vertex x="{x}" y="0" z="{z}"/>' for x, z in GRID)
    triangles = "".join(
        '<triangle v1="{}" v2="{}" v3="{}" {}/>'.format(*corners, paint(cell, corners))
        for cell, (a, b, c, d) in enumerate(CELLS)
        for corners in ((a, b, c), (a, c, d))
    )
    mesh = f"<mesh><vertices>{vertices}</vertices><triangles>{triangles}</triangles>{more}</mesh>"
    return f'<object id="{id}" {own}>{mesh}</object>'
