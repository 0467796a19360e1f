// Asking again after a refusal that time will lift. A refusal is not remembered, so the id stays.

import { InsufficientCredits, LimitExceeded } from "./errors.js";
import { type Signal, whicheverComesFirst } from "./time.js";

export interface Waits {
  /** How long to wait when only the account's other holds, or a pending recharge, are in the way. */
  waitForFundsMs?: number | undefined;
  /** The same for a pending recharge alone. It overrides `waitForFundsMs` there. */
  waitForRechargeMs?: number | undefined;
}

export interface Circumstances {
  /** How long to wait if no option says. */
  usualMs?: number;
  /** A second hold for one call has only what is left of the time. */
  startedAt?: number;
  signal?: Signal;
}

const [FIRST_POLL_MS, LONGEST_POLL_MS] = [250, 2000];

export function waitingFor(error: unknown): "holds" | "recharge" | undefined {
  if (error instanceof LimitExceeded) return error.waitingFor;
  if (!(error instanceof InsufficientCredits)) return undefined;
  return error.waitingFor ?? (error.rechargePending ? "recharge" : undefined);
}

export class WaitingRoom {
  readonly #sleepers = new Map<string, Set<() => void>>();

  /** `rechargeMs` is the client's own `waitForRechargeMs`. */
  constructor(private readonly rechargeMs: number | undefined) {}

  /** One of the account's holds has ended. */
  wake(account: string): void {
    for (const wake of this.#sleepers.get(account) ?? []) wake();
  }

  async ask<T>(
    account: string,
    send: () => Promise<T>,
    { waitForFundsMs, waitForRechargeMs }: Waits,
    { usualMs = 0, startedAt = Date.now(), signal }: Circumstances = {},
  ): Promise<T> {
    const limits = {
      holds: waitForFundsMs ?? usualMs,
      recharge: waitForRechargeMs ?? waitForFundsMs ?? this.rechargeMs ?? usualMs,
    };
    for (let pause = FIRST_POLL_MS; ; pause = Math.min(2 * pause, LONGEST_POLL_MS)) {
      // From before the request, since a hold may end while the refusal is on its way.
      const { woken, leave } = this.#listen(account);
      try {
        return await send();
      } catch (error) {
        const reason = waitingFor(error);
        const left = reason ? startedAt + limits[reason] - Date.now() : 0;
        if (!(left > 0)) throw error;
        await whicheverComesFirst(woken, signal, Math.min(left, pause * (0.5 + Math.random())));
        if (signal?.aborted) throw error;
      } finally {
        leave();
      }
    }
  }

  #listen(account: string): { woken: Promise<void>; leave: () => void } {
    let wake = () => {};
    const woken = new Promise<void>((resolve) => (wake = resolve));
    const sleepers = this.#sleepers.get(account) ?? new Set();
    this.#sleepers.set(account, sleepers.add(wake));
    const leave = () => {
      sleepers.delete(wake);
      if (!sleepers.size) this.#sleepers.delete(account);
    };
    return { woken, leave };
  }
}
