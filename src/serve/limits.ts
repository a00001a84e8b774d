// The help names these, so this file imports nothing.

export const DEFAULT_PORT = 7420;

/** What a server takes on, unless a flag of the same name says otherwise. */
export const LIMITS = { maxBodyBytes: 1_048_576, maxRequests: 1000, maxRuns: 16, maxStreams: 64 };

export type Limits = Readonly<typeof LIMITS>;

export const MOST_SCHEDULES = 100;
/** How deep the JSON of a body may be nested. */
export const MAX_BODY_DEPTH = 40;
