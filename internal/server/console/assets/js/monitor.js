// Watches the cluster for as long as the user is signed in, so that the charts have a past on coming back to them.

import { poll } from "./api.js";

const everyMs = 2000;
export const keepMs = 10 * 60_000;

const changes = new EventTarget();

export const monitor = {
  start(signal) {
    Object.assign(this, { stats: {}, alarms: {}, samples: [] });
    poll("stats", everyMs, signal, (stats) => {
      if (stats.value && this.stats.value) {
        const next = sample(this.stats.value, stats.value);
        this.samples = [...this.samples.filter((old) => next.at - old.at < keepMs), next];
      }
      this.stats = stats;
      changes.dispatchEvent(new Event("change"));
    });
    poll("alarms", everyMs, signal, (alarms) => {
      this.alarms = alarms;
      changes.dispatchEvent(new Event("change"));
    });
  },

  watch(signal, show) {
    changes.addEventListener("change", show, { signal });
    show();
  },
};

// sample turns two readings of each node's counters into rates. A node that restarted between them is left out.
export function sample(before, after) {
  const at = Date.parse(after.at);
  const seconds = (at - Date.parse(before.at)) / 1000;
  const pairs = after.nodes
    .map((node) => [before.nodes.find((old) => old.id === node.id), node])
    .filter(([old, node]) => old && !old.unreachable && !node.unreachable && old.started === node.started);
  const growth = (read) => pairs.reduce((sum, [old, node]) => sum + read(node) - read(old), 0);
  const bounds = after.latency_bounds_ms;
  const buckets = [...bounds, Infinity].map((_, i) => growth((node) => node.reply_latency.counts?.[i] ?? 0));
  return {
    at, calls: growth((node) => node.calls) / seconds, failures: growth((node) => node.failures) / seconds,
    median: quantile(0.5, bounds, buckets), p99: quantile(0.99, bounds, buckets),
  };
}

// quantile interpolates within its bucket. It is NaN if nothing was counted.
function quantile(share, bounds, buckets) {
  let rank = share * buckets.reduce((sum, n) => sum + n, 0);
  if (rank === 0) return NaN;
  for (const [i, high] of bounds.entries()) {
    const low = bounds[i - 1] ?? 0;
    if (rank <= buckets[i]) return low + ((high - low) * rank) / buckets[i];
    rank -= buckets[i];
  }
  return bounds.at(-1);
}
