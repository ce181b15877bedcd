export async function loadTicket(id: string): Promise<string> {
  return `Ticket ${id}: the checkout page is down.`;
}

export async function pageOnCall(summary: string): Promise<string> {
  return `paged the on-call engineer: ${summary}`;
}
