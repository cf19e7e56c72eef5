// @ts-check
// Requests to the station, and their failures in plain words.

const TIMEOUT_MS = 30e3;
const RETRY_MS = 1000;
const MAX_PAUSE_MS = 10e3;
const MAX_REASON_LENGTH = 200;

export class Failure extends Error {
  /** @param {"slow" | "gone" | "refused"} kind @param {string} message */
  constructor(kind, message) {
    super(message);
    this.kind = kind;
  }
}

/** What to tell the user of anything that was thrown. @param {unknown} error */
export function explain(error) {
  if (error instanceof Failure) return error.message;
  console.error(error);
  return "The page cannot show the station's answer. Reload it.";
}

/**
 * The station's answer: its JSON, or else its bytes.
 * @param {string} path @param {Record<string, any>} [query] @returns {Promise<any>}
 */
export async function get(path, query = {}, timeoutMs = TIMEOUT_MS) {
  const pairs = new URLSearchParams(Object.entries(query).filter(([, value]) => value !== null));
  const signal = AbortSignal.timeout(timeoutMs);
  let response, bytes;
  try {
    response = await fetch(`api/${path}?${pairs}`, { signal });
    bytes = new Uint8Array(await response.arrayBuffer());
  } catch {
    throw signal.aborted
      ? new Failure("slow", "It hangs or is suspended, or the network is down.")
      : new Failure("gone", "It is no longer running, or cannot be reached.");
  }
  const type = response.headers.get("Content-Type") ?? "";
  if (response.ok && type === "application/octet-stream") return bytes;
  const text = new TextDecoder().decode(bytes);
  if (!response.ok && type.startsWith("text/plain")) {
    throw new Failure("refused", `The station answers with an error: ${text.slice(0, MAX_REASON_LENGTH)}`);
  }
  try {
    if (response.ok) return JSON.parse(text);
  } catch {
    // It is as foreign as a proxy's page of errors.
  }
  throw new Failure("refused", `Something else answers in the station's place, with HTTP status ${response.status}.`);
}

/** Keeps one part of the page up to date, with one request at a time. */
export class Loader {
  /**
   * @param {string} name @param {() => Promise<void>} load @param {() => void} onLoad
   * @param {number} minPauseMs The least pause before the same thing is asked for again.
   */
  constructor(name, load, onLoad, minPauseMs) {
    Object.assign(this, { name, load, onLoad, minPauseMs });
    this.key = this.version = this.error = "";
    this.isBusy = false;
    this.dueMs = 0;
  }

  /** Loads at once for a new `key`, and after a pause for a new `version` of the data. */
  async refresh(/** @type {string} */ key, /** @type {string} */ version) {
    const startMs = performance.now();
    const isStale = (version !== this.version || this.error) && startMs >= this.dueMs;
    if (this.isBusy || (key === this.key && !isStale)) return;
    Object.assign(this, { key, version, isBusy: true });
    try {
      await this.load();
      this.error = "";
    } catch (error) {
      const reason = error instanceof Failure && error.kind === "slow" ? "It takes too long to read." : explain(error);
      this.error = `The ${this.name} cannot be updated. ${reason}`;
    }
    // An answer that is dear, as from a long history, is asked for less often.
    const endMs = performance.now();
    this.dueMs = endMs + Math.max(this.error ? RETRY_MS : this.minPauseMs, Math.min(2 * (endMs - startMs), MAX_PAUSE_MS));
    this.isBusy = false;
    this.onLoad();
  }
}
