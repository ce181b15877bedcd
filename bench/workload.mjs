// What every contender does. A run's input is a job as JSON, which tells the provider how to answer.

export const INSTRUCTIONS = 'Look up each record that you need, then answer.';
export const TOOL = { name: 'look_up', description: 'Fetches one record' };
export const MAX_TURNS = 2000;

export function lookUp({ record, bytes }) {
  return `record ${record} `.padEnd(bytes, 'lorem ipsum ');
}

/** The provider gives this only to a conversation that holds every tool result, in order. */
export function answerAfter(toolCalls) {
  return `Done after ${toolCalls} records.`;
}
