import { newId } from '../signer.js';
import { type Ending, halves, sse, type Writer } from '../wire.js';

interface ChatCall {
  id: string;
  type: 'function';
  function: { name: string; arguments: string };
}

function usageOf({ usage: { inputTokens, outputTokens } }: Ending): object {
  return { prompt_tokens: inputTokens, completion_tokens: outputTokens, total_tokens: inputTokens + outputTokens };
}

export function chatWriter(options: { model: string; streamsUsage: boolean; azure: boolean }): Writer {
  const envelope = { id: newId('chatcmpl-'), created: Math.floor(Date.now() / 1000), model: options.model };
  const message: { content: string | null; reasoning_content?: string; tool_calls?: ChatCall[] } = { content: null };
  const frame = (fields: object): string => sse({ ...envelope, object: 'chat.completion.chunk', ...fields });
  const delta = (delta: object, finish_reason: string | null = null): string =>
    frame({ choices: [{ index: 0, delta, finish_reason }] });

  return {
    open() {
      const filterResults = sse({ id: '', object: '', created: 0, model: '', choices: [], prompt_filter_results: [] });
      return (options.azure ? filterResults : '') + delta({ role: 'assistant', content: '' });
    },
    chunk(chunk) {
      if (chunk.type !== 'call') {
        const field = chunk.type === 'text' ? 'content' : 'reasoning_content';
        message[field] = (message[field] ?? '') + chunk.text;
        return delta({ [field]: chunk.text });
      }
      const { id = newId('call_'), name, inputText } = chunk;
      message.tool_calls ??= [];
      const index = message.tool_calls.push({ id, type: 'function', function: { name, arguments: inputText } }) - 1;
      const pieces = halves(inputText).map((piece) => ({ function: { arguments: piece } }));
      return [{ id, type: 'function', function: { name, arguments: '' } }, ...pieces]
        .map((piece) => delta({ tool_calls: [{ index, ...piece }] }))
        .join('');
    },
    close(ending) {
      const usage = options.streamsUsage ? frame({ choices: [], usage: usageOf(ending) }) : '';
      return `${delta({}, ending.finishReason)}${usage}data: [DONE]\n\n`;
    },
    whole: (ending) => ({
      ...envelope,
      object: 'chat.completion',
      choices: [
        { index: 0, message: { role: 'assistant', refusal: null, ...message }, finish_reason: ending.finishReason },
      ],
      usage: usageOf(ending),
    }),
  };
}
