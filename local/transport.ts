import type { Hint, Transport } from "@runlane/core/adapter";

/** Wakes the runtimes of this process that share it. Workers in other processes find work by polling. */
export function createLocalTransport(): Transport {
  const listeners = new Set<{ hear(hint: Hint): void }>();
  return {
    name: "local",
    notify(hint): void {
      for (const { hear } of listeners) hear(hint);
    },
    subscribe(hear): () => void {
      const listener = { hear };
      listeners.add(listener);
      return () => listeners.delete(listener);
    },
  };
}
