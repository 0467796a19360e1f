// What a response's content says of its price. A stream's chunks each have a part of it.

import {
  addMade,
  endingOf,
  hasImageTokens,
  howMany,
  imageToolModel,
  listsNoImage,
  type Made,
  mayDraw,
  ownImages,
  ranCode,
  toolImages,
} from "./images.js";
import { get, isObject, items, type Json, present } from "./plain.js";
import {
  type Handover,
  handoversIn,
  type Refusal,
  refusalIn,
  withHandovers,
  withRefusal,
} from "./refusals.js";
import { SEARCH_PATHS } from "./tables.js";

export class Signs {
  /** The model of the hosted tool that makes images. */
  toolModel: string | undefined;
  /** The model that was asked for, where the response may not name it. */
  askedModel: string | undefined;
  handovers: Handover[] = [];
  #listsNoImage = false;
  #ending: string | undefined;
  #refusal: Refusal | undefined;
  #ranCode = false;
  readonly #queries = new Set<unknown>(); // Gemini's searches
  readonly #images: Made = { pieces: [] };
  readonly #toolImages: Made = { pieces: [] };

  get hasImages(): boolean {
    return howMany(this.#images) + howMany(this.#toolImages) > 0;
  }

  /** Takes a response, or a chunk of one. */
  see(holder: unknown): void {
    for (const candidate of items(holder, "candidates")) {
      const queries = items(candidate, ...SEARCH_PATHS);
      for (const query of queries.filter(Boolean)) this.#queries.add(query);
    }
    addMade(this.#images, ownImages(holder));
    addMade(this.#toolImages, toolImages(holder));
    this.#ranCode ||= ranCode(holder);
    this.#listsNoImage ||= listsNoImage(holder);
    this.#ending = endingOf(holder) ?? this.#ending;
    this.toolModel ??= imageToolModel(holder);
    this.handovers.push(...handoversIn(holder));
    this.#refused(refusalIn(holder));
  }

  add(later: Signs): void {
    for (const query of later.#queries) this.#queries.add(query);
    addMade(this.#images, later.#images);
    addMade(this.#toolImages, later.#toolImages);
    this.#ranCode ||= later.#ranCode;
    this.#listsNoImage ||= later.#listsNoImage;
    this.#ending = later.#ending ?? this.#ending;
    this.toolModel ??= later.toolModel;
    this.handovers.push(...later.handovers);
    this.#refused(later.#refusal);
  }

  /** The usage, with these in it. What it states already is not counted again. */
  addedTo(usage: Json, model?: unknown): Json {
    const none = this.#drewNothing(usage, model) && { images: 0 };
    const marked = this.#marked({ ...none, ...usage }, usage);
    // The service reads a framework's `raw` in place of its summary.
    if (isObject(usage.raw)) marked.raw = this.#marked({ ...none, ...usage.raw }, usage);
    if (this.#queries.size) marked.web_searches = this.#queries.size;
    return marked;
  }

  /** With no count, the service would take an image model's tokens for one image. */
  #drewNothing(usage: Json, model: unknown): boolean {
    if (howMany(this.#images)) return false;
    if (this.#listsNoImage) return true;
    if (!this.#ending || ![model, this.askedModel].some(mayDraw)) return false;
    // An image that was paid for and not blocked was in a chunk that we were not shown.
    return !(/^stop$/i.test(this.#ending) && hasImageTokens(usage));
  }

  #refused(refusal: Refusal | undefined): void {
    if (!this.#refusal?.category) this.#refusal = refusal ?? this.#refusal;
  }

  #marked(part: Json, whole: Json): Json {
    const usage = { ...withHandovers(withRefusal(part, this.#refusal), this.handovers) };
    const atLeast = (made: Made, path: string) =>
      Math.max(howMany(made), Number(get(usage, path) ?? 0)) || undefined;
    if (howMany(this.#images) && !this.#ranCode) usage.images = atLeast(this.#images, "images");

    const ofXai = "server_side_tool_usage_details.image_generation_calls"; // it counts them itself
    if (get(whole, ofXai) || get(whole, `raw.${ofXai}`)) return usage;
    const stated = get(usage, "tool_usage.image_gen") as Json | undefined;
    const allFailed = this.#toolImages.listed === 0 ? 0 : undefined;
    const images = atLeast(this.#toolImages, "tool_usage.image_gen.images") ?? allFailed;
    if (images || stated) {
      const image_gen = present({ model: this.toolModel, ...present(stated ?? {}), images });
      usage.tool_usage = { ...(usage.tool_usage as Json), image_gen };
    }
    return usage;
  }
}
