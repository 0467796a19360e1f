// Metering every model of a provider, so that no kind of them is left out by mistake.

import { cannotMeter } from "../metering/endpoints.js";
import { isObject } from "../plain.js";
import type { Metering } from "./middleware.js";

type Step = (step: { model: never; params: never }) => Promise<unknown>;
type Method = (...given: unknown[]) => unknown;

const INSTEAD =
  "Use a provider that is not wrapped: with till.meteredFetch as its fetch for speech, " +
  "transcripts and rerank, or inside till.withHold for anything else.";
// Metering twice would bill twice, so what is wrapped again gives up its first wrapping.
const ORIGINALS = new WeakMap<object, object>();

/**
 * A provider, a registry or a model in which every language, embedding and image call goes through
 * the middleware. A call to any other kind of model is an error, and is not sent.
 */
export function metered<T extends object>(given: T, middleware: Metering): T {
  const original = (ORIGINALS.get(given) ?? given) as T;
  const own = (made: unknown) => (hasModels(made) ? metered(made, middleware) : made);
  const proxy = new Proxy(original, {
    apply: (target, self, args: unknown[]) => own(Reflect.apply(target as Method, self, args)),
    get(target, name) {
      const value: unknown = Reflect.get(target, name);
      if (typeof value !== "function" || typeof name !== "string" || name in Function.prototype) {
        return value;
      }
      if (/realtime/i.test(name)) return refusing("a realtime session", value);
      if (!/^do[A-Z]/.test(name)) {
        return new Proxy(value, {
          apply: (_, __, args: unknown[]) => own(value.apply(target, args)),
        });
      }
      const step = stepOf(target, name, middleware);
      if (step) return (params: never) => step({ model: target as never, params });
      const what = "modelId" in target ? String(target.modelId) : name;
      return () => Promise.reject(cannotMeter(`this kind of model (${what})`, INSTEAD));
    },
  });
  ORIGINALS.set(proxy, original);
  return proxy;
}

function hasModels(made: unknown): made is object {
  if (typeof made === "function") return true;
  return isObject(made) && ("specificationVersion" in made || "modelId" in made);
}

/** Speech, transcription and video models have a `doGenerate` too. */
function stepOf(model: object, name: string, middleware: Metering): Step | undefined {
  const isLanguage = "supportedUrls" in model && "doStream" in model;
  if (name === "doEmbed") return (step) => middleware.wrapEmbed(step);
  if (name === "doStream" && isLanguage) return (step) => middleware.wrapStream(step);
  if (name === "doGenerate" && (isLanguage || "maxImagesPerCall" in model)) {
    return (step) => middleware.wrapGenerate(step);
  }
  return undefined;
}

/** It would hand out a token with which the browser talks to the provider itself. */
function refusing<T extends object>(what: string, factory: T): T {
  const refuse = () => {
    throw cannotMeter(what, INSTEAD);
  };
  return new Proxy(factory, {
    apply: refuse,
    get: (_, name) => (name === "getToken" ? refuse : undefined),
  });
}
