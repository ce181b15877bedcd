import type { CallToolResult, ContentBlock } from '@modelcontextprotocol/sdk/types.js';
import { isRecord, type Json } from '../core/json.js';

/** A tool's content as text for a model. What is not text is described, since its bytes would only fill the prompt. */
export function textOfContent(content: readonly ContentBlock[]): string {
  return content.map(describe).join('\n');
}

export function valueOfResult(result: CallToolResult, redact: (text: string) => string): Json {
  const clean = (value: Json): Json => {
    if (typeof value === 'string') return redact(value);
    if (Array.isArray(value)) return value.map(clean);
    if (!isRecord(value)) return value;
    return Object.fromEntries(Object.entries(value).map(([key, item]) => [redact(key), clean(item)]));
  };
  return clean((result.structuredContent as Json | undefined) ?? textOfContent(result.content));
}

function describe(block: ContentBlock): string {
  switch (block.type) {
    case 'text':
      return block.text;
    case 'image':
    case 'audio':
      return `[${block.type}: ${describeBytes(block.data, block.mimeType)}]`;
    case 'resource_link':
      return `[link: ${block.name}, ${block.uri}]${block.description ? ` ${block.description}` : ''}`;
    case 'resource': {
      const { resource } = block;
      if ('text' in resource) return `[resource: ${resource.uri}]\n${resource.text}`;
      return `[resource: ${resource.uri}, ${describeBytes(resource.blob, resource.mimeType)}]`;
    }
  }
}

function describeBytes(base64: string, mimeType = 'binary'): string {
  return `${mimeType}, ${Buffer.byteLength(base64, 'base64')} bytes`;
}
