/** A target, and where it was listed. */
export interface InventoryEntry {
  /** As it was written, with any credentials. */
  target: string;
  /** What messages call the list. */
  list?: string;
  /** Its line, from 1. */
  line?: number;
  /** Why the line cannot be used. Such an entry gives an `unknown` result. */
  fault?: string;
  /** Why there is nothing to check. Such an entry gives no result, and goes to `onSkip`. */
  skipped?: string;
  /** The ports that its row names. Each gives a result. */
  ports?: readonly number[];
  /** The one address of the host that is to be checked. */
  address?: string;
  /** The other cells of its row, by their headings. Each of its results carries them. */
  columns?: Readonly<Record<string, string>>;
  /** Set if nobody has said that it is a TLS server, so that it is no alarm if it is not. */
  foundBy?: FoundBy;
  /** Set for an address whose name is not known, so that its certificate is checked against none. */
  nameless?: boolean;
}

/** How a target came up: as an address of a range, a name of a zone, or an open port of a scan. */
export type FoundBy = 'range' | 'zone' | 'scan';

/** Something in the input that gives no result. Its text is safe to print. */
export interface Skip {
  /** As a result would name it. */
  target: string;
  /** A short phrase that is the same for all of a kind, such as `nothing listens there`. */
  reason: string;
  /** Its line in its list. */
  line: number | null;
}

/** A list that cannot be used at all. The message completes "Could not read the list:". */
export class UnreadableList extends Error {}
