"""Shows frames on the screen at the plant's own pace."""

import time
from collections.abc import Callable

import numpy as np

from safe_corridor_gym.support.errors import SafeCorridorError
from safe_corridor_gym.support.extras import require

_MOST_LAG = 0.1  # seconds


class Window:
    """Closing it ends the display, and the episode goes on at full speed."""

    def __init__(self, title: str, size: tuple[int, int]) -> None:
        pygame = require("pygame", "render")
        try:
            pygame.display.init()
            pygame.display.set_caption(title)
            pygame.display.set_mode(size)
        except pygame.error as error:
            raise SafeCorridorError(
                f'No window can be opened: {error}. Use render_mode="rgb_array" without a display.'
            ) from None
        self._due = -np.inf

    def show(self, draw: Callable[[], np.ndarray], dt: float) -> None:
        pygame = require("pygame", "render")
        screen = pygame.display.get_surface() if pygame.display.get_init() else None
        if screen is None:
            return
        if any(event.type == pygame.QUIT for event in pygame.event.get()):
            self.close()
            return
        self._due += dt
        lag = time.monotonic() - self._due
        if lag > _MOST_LAG:
            self._due = time.monotonic()
        elif lag > 0:  # drawing is slower than the plant, so leave this frame out
            return
        screen.blit(pygame.surfarray.make_surface(draw().swapaxes(0, 1)), (0, 0))
        time.sleep(max(self._due - time.monotonic(), 0))
        pygame.display.flip()

    def close(self) -> None:
        require("pygame", "render").display.quit()
