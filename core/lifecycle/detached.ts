import type { RunRecord } from "../contracts/records.ts";

/** Every store keeps a run's nonce, so the mark of a detached child needs no field that an older store would drop. */
const mark = "detached:";

/** The nonce of a child that is not cancelled with its parent. */
export function detachedNonce(nonce = ""): string {
  return mark + nonce;
}

/** It needs the whole run, since an outline may lack the nonce. */
export function isDetached({ nonce }: Pick<RunRecord, "nonce">): boolean {
  return nonce?.startsWith(mark) === true;
}
