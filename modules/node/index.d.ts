/** The most used fields of the summary. docs/summary.md defines them, and all the others. */
export interface Stats {
  pid: number;
  runtime: string;
  verdict: string;
  verdict_text: string;
  live_bytes: number;
  peak_live_bytes: number;
  peak_rss_bytes: number;
  requested_collections: number;
  reclaimed_bytes: number;
  gc_cpu_percent: number;
  longest_pause_ns: number;
  notes: string[];
  [field: string]: unknown;
}

/** Whether the calls reach gcpace. */
export function isLoaded(): boolean;

/** The fields of the summary, for this process as it stands now. Null without gcpace. */
export function stats(): Stats | null;

/** Call between two units of work, to ask now for a collection that is at least half due. True if there was one. */
export function quietPoint(): boolean;
