// How a model call was counted and priced, in a few phrases.

import { count, words } from "../common/format.js";

const INPUT_PARTS = {
  cache_read_tokens: "cached",
  cache_write_tokens: "written to cache",
  cache_write_1h_tokens: "for an hour",
  input_audio_tokens: "audio",
  input_image_tokens: "image",
  input_video_tokens: "video",
  cache_audio_read_tokens: "cached audio",
  cache_image_read_tokens: "cached image",
  cache_video_read_tokens: "cached video",
};
const OUTPUT_PARTS = {
  output_reasoning_tokens: "reasoning",
  output_citation_tokens: "citations",
  output_audio_tokens: "audio",
  output_image_tokens: "image",
  output_video_tokens: "video",
};
const OTHERS = {
  web_searches: ["web search", "web searches"],
  storage_searches: ["file search", "file searches"],
  social_searches: ["social search", "social searches"],
  rerank_searches: ["reranking", "rerankings"],
  code_executions: ["code run", "code runs"],
  audio_seconds: ["second", "seconds"],
  input_document_pages: ["page", "pages"],
  input_annotated_document_pages: ["annotated page", "annotated pages"],
  input_characters: ["character", "characters"],
  input_text_messages: ["message", "messages"],
  images: ["image", "images"],
};
const SOURCES = { catalog: "catalog price", market: "market price", provider: "provider's price" };

export function itemised(entry) {
  const counts = entry.counts ?? {};
  const present = (names) => Object.entries(names).filter(([kind]) => counts[kind]);

  function tokens(total, word, names) {
    const parts = present(names).map(([kind, name]) => `${count(counts[kind])} ${name}`);
    return `${count(total)} ${word}${parts.length ? ` (${parts.join(", ")})` : ""}`;
  }

  const unread = Object.entries(entry.unread_usage ?? {}).map(([name, n]) => `${name} ${count(n)}`);
  return [
    entry.total_tokens > 0 &&
      `${tokens(entry.input_tokens, "in", INPUT_PARTS)}, ${tokens(entry.output_tokens, "out", OUTPUT_PARTS)}`,
    ...present(OTHERS).map(
      ([kind, [one, many]]) => `${count(counts[kind])} ${counts[kind] === 1 ? one : many}`,
    ),
    entry.service_tier && `${words(entry.service_tier).toLowerCase()} tier`,
    entry.residency && `kept in ${entry.residency.toUpperCase()}`,
    SOURCES[entry.price_source],
    unread.length > 0 && `not read: ${unread.join(", ")}`,
    entry.unpriced_usage?.length > 0 && `no rate for: ${entry.unpriced_usage.join(", ")}`,
    entry.rough_estimate && `rough: ${words(entry.rough_estimate).toLowerCase()}`,
  ];
}
