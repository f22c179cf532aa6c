"""A desktop window that shows frames at a steady rate."""

import logging
import time

import matplotlib.pyplot as plt
import numpy as np

from noma_gym.plots.frame import DPI, HEIGHT, WIDTH


class Window:
    """Uses whichever GUI toolkit matplotlib finds. With none, it says so once and stays closed."""

    def __init__(self, fps: float) -> None:
        self._period_s = 1 / fps
        self._next_frame_s = 0.0  # when it is due, by `time.monotonic`
        with plt.rc_context({"toolbar": "none", "figure.raise_window": False}):
            self._figure = plt.figure(figsize=(WIDTH / DPI, HEIGHT / DPI), dpi=DPI, facecolor="white")
        self.is_open = True
        canvas = self._figure.canvas
        if canvas.required_interactive_framework is None or canvas.manager is None:
            self.close()
            logging.getLogger("noma_gym").warning(
                'No display or GUI toolkit, so no window is shown. render_mode="rgb_array" needs neither.'
            )
            return
        axes = self._figure.add_axes((0, 0, 1, 1))
        axes.set_axis_off()
        self._image = axes.imshow(np.full((HEIGHT, WIDTH, 3), 255, np.uint8))
        canvas.mpl_connect("close_event", lambda event: self._note_closed())
        canvas.manager.set_window_title("noma_gym")
        canvas.manager.show()

    def show(self, frame: np.ndarray) -> None:
        """Wait until the last frame has had its time, then show this one."""
        canvas = self._figure.canvas
        wait_s = self._next_frame_s - time.monotonic()
        if wait_s > 0:
            canvas.start_event_loop(wait_s)
        if self.is_open:  # the user may have closed it during the wait
            self._next_frame_s = time.monotonic() + self._period_s
            self._image.set_data(frame)
            canvas.draw()
            canvas.flush_events()

    def close(self) -> None:
        if self.is_open:
            self.is_open = False
            plt.close(self._figure)

    def _note_closed(self) -> None:
        self.is_open = False
