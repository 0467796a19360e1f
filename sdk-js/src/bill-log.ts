// A bill that fails is written to the log at once, since the process may not live to send it again.

import { type Call, spelledOut } from "./requests.js";

const MOST_REMEMBERED = 20_000;

export const isABill = ({ method, path }: Call) =>
  method === "POST" && ["settle", "usage"].includes(path.at(-1) ?? "");

export class BillLog {
  readonly #written = new Set<string>();

  /** Once for each bill, however often it is tried. */
  write(bill: Call): void {
    const [, account, , hold] = bill.path;
    const { events = [{ requestId: hold }] } = bill.body as { events?: { requestId: unknown }[] };
    const key = JSON.stringify([account, events[0]?.requestId, events.length]);
    if (this.#written.has(key)) return;
    this.#written.add(key);
    if (this.#written.size > MOST_REMEMBERED) {
      this.#written.delete(this.#written.values().next().value!);
    }
    console.warn(
      "Tokentill has not confirmed this bill yet. If this process ends before it does, send the " +
        `request yourself, which cannot charge twice: ${spelledOut(bill)}`,
    );
  }
}
