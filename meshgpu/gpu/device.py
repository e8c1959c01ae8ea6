"""What meshgpu keeps for each moderngl context."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any
from weakref import WeakSet

import moderngl

from meshgpu import forks
from meshgpu.errors import SetupError, UsageError
from meshgpu.gpu import gl
from meshgpu.gpu.pool import Pool

_DEVICES: "WeakSet[Device]" = WeakSet()
_OPEN_A_WINDOW = "open a window first, or use render_image or read_model"


class Device:
    def __init__(self, ctx: moderngl.Context) -> None:
        if ctx.version_code < 330:
            raise SetupError(f"meshgpu needs OpenGL 3.3, and this context has {ctx.version_code / 100:.1f}")
        self._current = gl.current_context_query() or _no_query(ctx)
        self._handle = self._current()
        self.is_llvmpipe = ctx.info["GL_RENDERER"].startswith("llvmpipe")
        if "llvmpipe" in ctx.info["GL_RENDERER"]:  # it would wait for ever for threads that only the parent has
            forks.refuse_if_forked()
        self.ctx = ctx
        self.gl = gl.Functions(ctx)
        self.pool = Pool()
        self.streamed_bytes = 0
        """All that has been sent for drawing, as opposed to loading."""
        self.max_texture_size = self.gl.integer(gl.MAX_TEXTURE_SIZE)
        self.max_table_texels = self.gl.integer(gl.MAX_TEXTURE_BUFFER_SIZE)
        self.max_samplers = self.gl.integer(gl.MAX_TEXTURE_IMAGE_UNITS)
        self.max_units = self.gl.integer(gl.MAX_COMBINED_TEXTURE_IMAGE_UNITS)
        self.block_alignment = self.gl.integer(gl.UNIFORM_BUFFER_OFFSET_ALIGNMENT)
        self.max_anisotropy = int(ctx.max_anisotropy)
        # llvmpipe's anisotropic filter is three times slower, and scallops magnified edges.
        self.default_anisotropy = 1 if self.is_llvmpipe else 8
        self.can_skip_srgb = "GL_EXT_texture_sRGB_decode" in ctx.extensions
        self.has_clip_control = ctx.version_code >= 450 or "GL_ARB_clip_control" in ctx.extensions
        self._has_labels = ctx.version_code >= 430 or "GL_KHR_debug" in ctx.extensions
        self.run: Callable[[Callable[[], Any]], Any] = lambda work: work()
        """Does GL work for the caller. A context that has a thread of its own sends it there."""
        self._forks = forks.count
        self._waiting: list[Callable[[], object]] = []
        _DEVICES.add(self)

    @staticmethod
    def of(ctx: moderngl.Context | None) -> "Device":
        """The device of `ctx`, or of moderngl's current context."""
        if ctx is None:
            # moderngl would call GL without asking, and on macOS that crashes.
            if not gl.has_default_context() and not gl.current_context_query():
                raise UsageError(f"there is no current OpenGL context; {_OPEN_A_WINDOW}")
            try:
                ctx = moderngl.get_context()
            except Exception as error:  # moderngl raises plain exceptions
                raise UsageError(f"there is no current OpenGL context ({error}); {_OPEN_A_WINDOW}") from None
        if not isinstance(ctx, moderngl.Context):
            raise UsageError(f"ctx must be a moderngl.Context, not {type(ctx).__name__}")
        # Kept on the context, so that it lives exactly as long.
        if "_meshgpu" not in vars(ctx) and not gl.is_released(ctx):
            vars(ctx)["_meshgpu"] = Device(ctx)
        if gl.is_released(ctx):
            raise UsageError("the OpenGL context has been released")
        return vars(ctx)["_meshgpu"]

    @staticmethod
    def current() -> "Device":
        """The device whose context is current in this thread."""
        known = next((device for device in list(_DEVICES) if device.is_current), None)
        device = known or Device.of(None)
        device.enter()
        return device

    @property
    def is_inherited(self) -> bool:
        return self._forks != forks.count

    @property
    def is_current(self) -> bool:
        return self._forks == forks.count and self._current() == self._handle and not gl.is_released(self.ctx)

    @property
    def is_any_context_current(self) -> bool:
        """Without one, no GL function may be called."""
        return self._current() is not None

    def enter(self) -> None:
        """Call before GL work. Also frees what was released while another context was current."""
        if not self.is_current:
            if self.is_inherited:
                forks.refuse_if_forked()
            raise UsageError("the OpenGL context is released, or not current in this thread; make it current first")
        while self._waiting:
            self._waiting.pop()()

    def when_current(self, action: Callable[[], object]) -> None:
        """In another context the same names mean other objects, so deleting must wait."""
        if self.is_current:
            action()
        else:
            self._waiting.append(action)

    @contextmanager
    def active_unit_kept(self) -> Iterator[None]:
        """moderngl leaves another texture unit active whenever it makes or changes a texture."""
        before = self.gl.integer(gl.ACTIVE_TEXTURE)
        try:
            yield
        finally:
            self.gl.ActiveTexture(before)

    def unit(self, nominal: int) -> int:
        """A driver with only the 48 texture units that GL promises has our further ones below the others."""
        return nominal if nominal < self.max_units else nominal - 28

    def label(self, kind: int, name: int, text: str) -> None:
        if self._has_labels:
            encoded = text.encode("ascii", "replace")[-250:]  # 255 is the most that every driver takes
            self.gl.ObjectLabel(kind, name, len(encoded), encoded)

    def buffer(self, label: str, size: int, *, dynamic: bool = False) -> moderngl.Buffer:
        buffer = self.ctx.buffer(reserve=max(size, 4), dynamic=dynamic)
        self.label(gl.BUFFER, buffer.glo, label)
        return buffer


def _no_query(ctx: moderngl.Context) -> Callable[[], None]:
    """The window system knows no current context. On Linux, OSMesa and its like work without one."""
    if sys.platform in ("win32", "darwin") or not gl.Functions(ctx).integer(gl.MAX_TEXTURE_SIZE):
        raise UsageError("the OpenGL context is not current in this thread; make it current first")
    return lambda: None
