import type { RefCallback } from 'preact';
import { useCallback } from 'preact/hooks';

const NEAR_PX = 60;

/** For a box that scrolls one child: keeps the end in view as it grows, unless the reader has scrolled up. */
export function useStickToEnd(): RefCallback<HTMLElement> {
  return useCallback((box) => {
    const content = box?.firstElementChild;
    if (!box || !content) return;
    let height = 0;
    const observer = new ResizeObserver(() => {
      if (box.scrollTop + box.clientHeight >= height - NEAR_PX) box.scrollTop = box.scrollHeight;
      height = box.scrollHeight;
    });
    observer.observe(content);
    return () => observer.disconnect();
  }, []);
}
