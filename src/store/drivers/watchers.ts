interface Watchers {
  add(topic: string, wake: () => void): () => void;
  wake(topic: string): void;
  wakeAll(): void;
  readonly isEmpty: boolean;
}

export function createWatchers(): Watchers {
  const byTopic = new Map<string, Set<() => void>>();
  const wake = (topic: string): void => {
    for (const watcher of byTopic.get(topic) ?? []) watcher();
  };
  return {
    add(topic, watcher) {
      const watchers = byTopic.get(topic) ?? new Set();
      byTopic.set(topic, watchers.add(watcher));
      return () => {
        if (watchers.delete(watcher) && watchers.size === 0) byTopic.delete(topic);
      };
    },
    wake,
    wakeAll() {
      for (const topic of byTopic.keys()) wake(topic);
    },
    get isEmpty() {
      return byTopic.size === 0;
    },
  };
}
