// Times are in UTC, as in CDRs and logs.

export const clock = (time) => new Date(time).toISOString().slice(11, 19);
export const moment = (time) => new Date(time).toISOString().slice(0, 19).replace("T", " ");
export const words = (name) => name.replaceAll("_", " ");
export const count = (n) => n.toLocaleString("en");
export const plural = (n, thing) => `${count(n)} ${thing}${n === 1 ? "" : "s"}`;
export const figure = (n) => n.toLocaleString("en", { maximumFractionDigits: n < 100 ? 1 : 0 });

export function duration(ms) {
  const s = Math.round(ms / 100) / 10;
  if (s < 60) return `${s} s`;
  if (s < 3600) return `${Math.floor(s / 60)} min ${Math.floor(s % 60)} s`;
  return `${Math.floor(s / 3600)} h ${Math.floor((s % 3600) / 60)} min`;
}

// utc reads the value of a datetime-local input.
export const utc = (value) => value && (value.length === 16 ? value + ":00Z" : value + "Z");

// hexDump writes twelve bytes to a line, after their offset.
export function hexDump(hex) {
  const line = (digits, i) => (i * 12).toString(16).padStart(4, "0") + "  " + digits.match(/../g).join(" ");
  return hex.match(/.{1,24}/g).map(line).join("\n");
}
