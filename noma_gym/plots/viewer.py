"""What the environments call to render."""

from collections.abc import Callable

import numpy as np

from noma_gym.beamforming.solution import Solution
from noma_gym.instance import Instance
from noma_gym.plots.frame import Painter
from noma_gym.plots.scene import Scene
from noma_gym.plots.window import Window


class Viewer:
    """Draws an instance and its beams: the map, the beam patterns, the level at each GBS and the rates.

    Args:
        render_mode: "rgb_array" to return frames, or "human" to show them in a window.
        fps: The most frames that the window shows in a second.
    """

    def __init__(self, render_mode: str = "rgb_array", fps: float = 4) -> None:
        if render_mode not in ("human", "rgb_array"):
            raise ValueError(f"render_mode must be 'human' or 'rgb_array', got {render_mode!r}")
        if not fps > 0:
            raise ValueError(f"fps must be above 0, got {fps!r}")
        self._in_window = render_mode == "human"
        self._fps = fps
        self._painter: Painter | None = None
        self._window: Window | None = None

    def render(
        self,
        instance: Instance,
        solution: Solution | None = None,
        route_m: np.ndarray | None = None,
        caption: str = "",
    ) -> np.ndarray | None:
        """Draw one frame.

        Args:
            instance: The draw.
            solution: Its beams, from `solve`. With None, the network is drawn without any.
            route_m: (T, 2) or (T, 3), a whole route in metres to draw on the map.
            caption: A line of text to write at the top of the map.

        Returns:
            A (640, 1216, 3) uint8 frame, or None if it is shown in a window.
        """
        if self._painter is None:
            self._painter = Painter()
        painter = self._painter
        return self.show(lambda: painter.paint(Scene(instance, solution), route_m, caption))

    def show(self, paint: Callable[[], np.ndarray]) -> np.ndarray | None:
        """Show a picture of your own making in this viewer's mode.

        Args:
            paint: Makes a (height, width, 3) uint8 frame. It is not called once the window has been closed.

        Returns:
            That frame, or None if it is shown in a window.
        """
        if not self._in_window:
            return paint()
        if self._window is None:
            self._window = Window(self._fps)
        if self._window.is_open:
            self._window.show(paint())
        return None

    def close(self) -> None:
        """Free the figure and the window. Rendering again makes new ones."""
        if self._window is not None:
            self._window.close()
        self._painter = None
        self._window = None
