/** What the user said last. */
export const inputOf = (request) => request.messages.findLast(({ role }) => role === 'user').content[0].text;

export const echo = (request) => `re: ${inputOf(request)}`;

export const numbered = (count, name = 'item') => Array.from({ length: count }, (_, index) => `${name} ${index + 1}`);
