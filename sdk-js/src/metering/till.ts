// What metering needs of the client. The client imports this folder, and never the other way.

import type * as api from "../api.js";
import type { Backlog } from "../backlog.js";
import type { Json } from "../plain.js";
import type { HoldManner, Routes } from "../routes.js";
import type { Answer, Wire } from "../wire.js";
import type { RefusedCaps } from "./caps.js";

export interface Till extends Pick<Routes, "release"> {
  readonly wire: Wire;
  readonly bills: Backlog;
  readonly refusedCaps: RefusedCaps;
  holdAsItIs(account: string, body: Json, manner: HoldManner): Promise<Answer<api.Held>>;
  settleAsItIs(account: string, requestId: string, body: Json): Promise<Answer<api.Charged>>;
}
