"""The GL calls that moderngl lacks. The only file that touches moderngl's private API."""

import ctypes
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import moderngl

from meshgpu.errors import SetupError

ACTIVE_TEXTURE = 0x84E0
ALWAYS = 0x0207
ARRAY_BUFFER = 0x8892
BACK = 0x0405
BACK_LEFT = 0x0402
BLEND = 0x0BE2
BLEND_EQUATIONS = (0x8009, 0x883D)
BLEND_FACTORS = (0x80C9, 0x80C8, 0x80CB, 0x80CA)
BUFFER = 0x82E0
BUFFER_SIZE = 0x8764
CCW = 0x0901
CLAMP_TO_EDGE = 0x812F
CLIP_DEPTH_MODE = 0x935D
CLIP_ORIGIN = 0x935C
COLOR = 0x1800
COLOR_ATTACHMENT0 = 0x8CE0
COLOR_BUFFER_BIT = 0x4000
COLOR_WRITEMASK = 0x0C23
COMPARE_REF_TO_TEXTURE = 0x884E
CULL_FACE = 0x0B44
CULL_FACE_MODE = 0x0B45
CURRENT_PROGRAM = 0x8B8D
CW = 0x0900
DEPTH = 0x1801
DEPTH_ATTACHMENT = 0x8D00
DEPTH_CLAMP = 0x864F
DEPTH_COMPONENT = 0x1902
DEPTH_COMPONENT24 = 0x81A6
DEPTH_FUNC = 0x0B74
DEPTH_RANGE = 0x0B70
DEPTH_TEST = 0x0B71
DEPTH_WRITEMASK = 0x0B72
DRAW_BUFFER = 0x0C01
DRAW_FRAMEBUFFER = 0x8CA9
DRAW_FRAMEBUFFER_BINDING = 0x8CA6
ELEMENT_ARRAY_BUFFER = 0x8893
FILL = 0x1B02
FLOAT = 0x1406
FRAMEBUFFER_SRGB = 0x8DB9
FRONT = 0x0404
FRONT_AND_BACK = 0x0408
FRONT_FACE = 0x0B46
FRONT_LEFT = 0x0400
FUNC_ADD = 0x8006
GEQUAL = 0x0206
GREATER = 0x0204
INT = 0x1404
LEQUAL = 0x0203
LESS = 0x0201
LINE = 0x1B01
LINE_SMOOTH = 0x0B20
LINE_WIDTH = 0x0B21
LOWER_LEFT = 0x8CA1
MAX_COMBINED_TEXTURE_IMAGE_UNITS = 0x8B4D
MAX_TEXTURE_BUFFER_SIZE = 0x8C2B
MAX_TEXTURE_IMAGE_UNITS = 0x8872
MAX_TEXTURE_SIZE = 0x0D33
MIRRORED_REPEAT = 0x8370
MULTISAMPLE = 0x809D
NEGATIVE_ONE_TO_ONE = 0x935E
ONE = 1
ONE_MINUS_SRC_ALPHA = 0x0303
POINT_SIZE = 0x0B11
POLYGON_MODE = 0x0B40
POLYGON_OFFSET_FILL = 0x8037
POLYGON_SMOOTH = 0x0B41
PROGRAM = 0x82E2
RASTERIZER_DISCARD = 0x8C89
READ_BUFFER = 0x0C02
READ_FRAMEBUFFER = 0x8CA8
READ_FRAMEBUFFER_BINDING = 0x8CAA
REPEAT = 0x2901
RGB8, RGBA8 = 0x8051, 0x8058
RGBA = 0x1908
RGBA16F = 0x881A
RGBA32F = 0x8814
RGBA32I = 0x8D82
SAMPLER = 0x82E6
SAMPLER_BINDING = 0x8919
SAMPLES = 0x80A9
SAMPLE_ALPHA_TO_COVERAGE = 0x809E
SAMPLE_ALPHA_TO_ONE = 0x809F
SCISSOR_TEST = 0x0C11
SKIP_DECODE = 0x8A4A
SRC_ALPHA = 0x0302
SRGB8_ALPHA8 = 0x8C43
TEXTURE = 0x1702
TEXTURE0 = 0x84C0
TEXTURE_2D = 0x0DE1
TEXTURE_2D_ARRAY = 0x8C1A
TEXTURE_BINDING_2D = 0x8069
TEXTURE_BUFFER = 0x8C2A
TEXTURE_COMPARE_MODE = 0x884C
TEXTURE_INTERNAL_FORMAT = 0x1003
TEXTURE_MAG_FILTER = 0x2800
TEXTURE_MAX_ANISOTROPY = 0x84FE
TEXTURE_MAX_LEVEL = 0x813D
TEXTURE_MIN_FILTER = 0x2801
TEXTURE_SRGB_DECODE = 0x8A48
TEXTURE_WRAPS = (0x2802, 0x2803)
UNIFORM_BUFFER = 0x8A11
UNIFORM_BUFFER_OFFSET_ALIGNMENT = 0x8A34
UNSIGNED_BYTE = 0x1401
UNSIGNED_INT = 0x1405
UNSIGNED_SHORT = 0x1403
VERTEX_ARRAY = 0x8074
VERTEX_ARRAY_BINDING = 0x85B5
VIEWPORT = 0x0BA2

# Arguments: i for a 32-bit integer, f for a float, d for a double, and p for a pointer, an offset or a size.
_SIGNATURES = {
    "ActiveTexture": "i",
    "BindBuffer": "ii",
    "BindBufferBase": "iii",
    "BindFramebuffer": "ii",
    "BindSampler": "ii",
    "BindTexture": "ii",
    "BindVertexArray": "i",
    "BlendEquationSeparate": "ii",
    "BlendFuncSeparate": "iiii",
    "BlitFramebuffer": "iiiiiiiiii",
    "ClearBufferfv": "iip",
    "ClipControl": "ii",
    "ColorMaski": "iiiii",
    "CompressedTexImage2D": "iiiiiiip",
    "CompressedTexSubImage2D": "iiiiiiiip",
    "CullFace": "i",
    "DeleteFramebuffers": "ip",
    "DeleteSamplers": "ip",
    "DeleteTextures": "ip",
    "DeleteVertexArrays": "ip",
    "DepthFunc": "i",
    "DepthMask": "i",
    "DepthRange": "dd",
    "Disable": "i",
    "DrawArrays": "iii",
    "DrawBuffer": "i",
    "DrawElementsBaseVertex": "iiipi",
    "DrawElementsInstancedBaseVertex": "iiipii",
    "Enable": "i",
    "EnableVertexAttribArray": "i",
    "FramebufferTexture2D": "iiiii",
    "FramebufferTextureLayer": "iiiii",
    "FrontFace": "i",
    "GenFramebuffers": "ip",
    "GenSamplers": "ip",
    "GenTextures": "ip",
    "GenVertexArrays": "ip",
    "GenerateMipmap": "i",
    "GetBufferParameteriv": "iip",
    "GetBufferSubData": "ippp",
    "GetFloatv": "ip",
    "GetFramebufferAttachmentParameteriv": "iiip",
    "GetIntegerv": "ip",
    "GetTexLevelParameteriv": "iiip",
    "GetUniformiv": "iip",
    "IsBuffer": "i",
    "IsProgram": "i",
    "IsVertexArray": "i",
    "LineWidth": "f",
    "MultiDrawElementsBaseVertex": "ipipip",
    "ObjectLabel": "iiip",
    "PointSize": "f",
    "PolygonMode": "ii",
    "ReadBuffer": "i",
    "SamplerParameteri": "iii",
    "TexBuffer": "iii",
    "TexImage2D": "iiiiiiiip",
    "TexImage3D": "iiiiiiiiip",
    "TexParameteri": "iii",
    "Uniform1i": "ii",
    "UniformMatrix3fv": "iiip",
    "UniformMatrix4fv": "iiip",
    "UseProgram": "i",
    "VertexAttribDivisor": "ii",
    "VertexAttribIPointer": "iiiip",
    "VertexAttribPointer": "iiiiip",
    "Viewport": "iiii",
}
_TYPES: dict[str, Any] = {"i": ctypes.c_int, "f": ctypes.c_float, "d": ctypes.c_double, "p": ctypes.c_void_p}
_RESULTS = {name: ctypes.c_bool for name in _SIGNATURES if name.startswith("Is")}

# Converting arguments takes three times as long as the call, so what runs for every draw goes without.
# These take Python's own integers, and bytes or a `pointer` for an address or an offset.
_UNCONVERTED = {
    "DrawElementsBaseVertex",
    "DrawElementsInstancedBaseVertex",
    "MultiDrawElementsBaseVertex",
    "UniformMatrix4fv",
    *(name for name, arguments in _SIGNATURES.items() if set(arguments) == {"i"}),
}
pointer = ctypes.c_void_p.from_param
_IS_STDCALL = sys.maxsize < 1 << 32  # on 32-bit Windows, GL's functions clear their own arguments off the stack

MODES = {"points": 0, "lines": 1, "triangles": 4}
INDEX_TYPES = {2: UNSIGNED_SHORT, 4: UNSIGNED_INT}
"""By size in bytes."""


def _prototype(name: str) -> Any:
    result, arguments = _RESULTS.get(name), [_TYPES[code] for code in _SIGNATURES[name]]
    if sys.platform == "win32" and _IS_STDCALL:
        return ctypes.WINFUNCTYPE(result, *arguments)
    # PYFUNCTYPE keeps the GIL. Giving it up would let a loading thread stall every call.
    return ctypes.PYFUNCTYPE(result, *([] if name in _UNCONVERTED else arguments))


class Functions:
    """One context's GL functions, named without their "gl". The context must be current: Windows finds none later."""

    def __init__(self, ctx: moderngl.Context) -> None:
        loader = ctx.mglo._context  # noqa: SLF001
        address_of = getattr(loader, "load_opengl_function", None) or loader.load
        self._addresses = {name: address_of(f"gl{name}") for name in _SIGNATURES}
        self._answer = (ctypes.c_int * 4)()

    def __getattr__(self, name: str) -> Callable[..., Any]:
        if name not in _SIGNATURES:
            raise AttributeError(name)
        if not self._addresses[name]:
            raise SetupError(f"this OpenGL driver lacks gl{name}; update it")
        function = self.__dict__[name] = _prototype(name)(self._addresses[name])
        return function

    def integer(self, parameter: int) -> int:
        self.GetIntegerv(parameter, self._answer)
        return self._answer[0]

    def integers(self, parameter: int) -> tuple[int, ...]:
        """Of a parameter that has four."""
        self.GetIntegerv(parameter, self._answer)
        return tuple(self._answer)

    def floats(self, parameter: int) -> tuple[float, ...]:
        """Of a parameter that has one or two."""
        self.GetFloatv(parameter, answer := (ctypes.c_float * 2)())
        return tuple(answer)

    def attachment_parameter(self, attachment: int, parameter: int) -> int:
        self.GetFramebufferAttachmentParameteriv(READ_FRAMEBUFFER, attachment, parameter, self._answer)
        return self._answer[0]

    def generate(self, function: Callable[..., Any]) -> int:
        function(1, self._answer)
        return self._answer[0]

    def delete(self, function: Callable[..., Any], name: int) -> None:
        function(1, (ctypes.c_int * 1)(name))

    def bound_texture_format(self) -> int:
        self.GetTexLevelParameteriv(TEXTURE_2D, 0, TEXTURE_INTERNAL_FORMAT, self._answer)
        return self._answer[0]

    def uniform_integer(self, program: int, location: int) -> int:
        self.GetUniformiv(program, location, self._answer)
        return self._answer[0]

    def buffer_holds(self, buffer: int, content: bytes) -> bool:
        """Whether the current context has a buffer of this name and content."""
        if not self.IsBuffer(buffer):
            return False
        self.BindBuffer(ARRAY_BUFFER, buffer)
        self.GetBufferParameteriv(ARRAY_BUFFER, BUFFER_SIZE, self._answer)
        if self._answer[0] != len(content):
            return False
        found = ctypes.create_string_buffer(len(content))
        self.GetBufferSubData(ARRAY_BUFFER, 0, len(content), found)
        return found.raw == content


def is_released(moderngl_object: Any) -> bool:
    return isinstance(moderngl_object.mglo, moderngl.InvalidObject)


class _Released(moderngl.InvalidObject):
    def release(self) -> None:
        """With gc_mode="context_gc", moderngl releases every object again, and its own marker has no such method."""


def release(owned: Any) -> None:
    """Release an object of moderngl's or ours."""
    owned.release()
    if hasattr(owned, "mglo"):
        owned.mglo = _Released()


def has_default_context() -> bool:
    return moderngl._store.default_context is not None  # type: ignore[attr-defined]  # noqa: SLF001


@contextmanager
def default_context_kept() -> Iterator[None]:
    """Creating a context makes it moderngl's default; ours must not displace the caller's."""
    store = moderngl._store  # type: ignore[attr-defined]  # noqa: SLF001
    before = store.default_context
    try:
        yield
    finally:
        store.default_context = before


def current_context_query() -> Callable[[], int | None] | None:
    """The window system's function that names the thread's current context, if it knows of one now."""
    glx = [(library, "glXGetCurrentContext") for library in ("libGLX.so.0", "libGL.so.1")]
    candidates = {
        "win32": [("opengl32", "wglGetCurrentContext")],
        "darwin": [("/System/Library/Frameworks/OpenGL.framework/OpenGL", "CGLGetCurrentContext")],
    }.get(sys.platform, [("libEGL.so.1", "eglGetCurrentContext"), *glx])
    for library, name in candidates:
        with suppress(OSError, AttributeError):
            query = getattr(ctypes.PyDLL(library, getattr(os, "RTLD_NOLOAD", 0)), name)
            query.restype = ctypes.c_void_p
            if query():
                return query
    return None
