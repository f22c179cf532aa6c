"""What the environments call to render."""

from collections.abc import Callable

import numpy as np

from noma_gym.beamforming.solution import Solution
from noma_gym.instance import Instance
from noma_gym.plots.frame import Painter
from noma_gym.plots.scene import Scene
from noma_gym.plots.window import Window


class Viewer:
    """Returns frames ("rgb_array"), or shows them in a window at no more than `fps` a second ("human")."""

    def __init__(self, render_mode: str = "rgb_array", fps: float = 4) -> None:
        if render_mode not in ("human", "rgb_array"):
            raise ValueError(f"render_mode must be 'human' or 'rgb_array', got {render_mode!r}")
        if not fps > 0:
            raise ValueError(f"fps must be above 0, got {fps!r}")
        self._human, self._fps = render_mode == "human", fps
        self._painter: Painter | None = None
        self._window: Window | None = None

    def render(
        self, instance: Instance, solution: Solution | None = None, route_m: np.ndarray | None = None
    ) -> np.ndarray | None:
        """A (640, 1216, 3) uint8 frame, or None in a window. `route_m` is a whole route, (T, 2) or (T, 3)."""
        self._painter = painter = self._painter or Painter()
        return self.show(lambda: painter.paint(Scene(instance, solution), route_m))

    def show(self, paint: Callable[[], np.ndarray]) -> np.ndarray | None:
        """The frame that `paint` makes, or None in a window. Once that is closed, nothing is painted."""
        if self._human and self._window is None:
            self._window = Window(self._fps)
        if self._window is not None and not self._window.is_open:
            return None
        frame = paint()
        if self._window is None:
            return frame
        self._window.show(frame)
        return None

    def close(self) -> None:
        """Free the figure and the window. Rendering again makes new ones."""
        if self._window is not None:
            self._window.close()
        self._painter = self._window = None
