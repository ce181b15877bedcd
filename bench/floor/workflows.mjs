import { proxyActivities } from '@temporalio/workflow';

const { callModel, callTool } = proxyActivities({ startToCloseTimeout: '1 minute' });

/** The least that an agent can be on Temporal: an activity a call, with nothing stored, streamed or checked. */
export async function bareAgent(input) {
  const messages = [{ role: 'user', content: input }];
  for (;;) {
    const reply = await callModel(messages);
    if (!reply.tool_calls?.length) return reply.content;
    messages.push(reply);
    for (const call of reply.tool_calls) {
      messages.push({ role: 'tool', tool_call_id: call.id, content: await callTool(call.function.arguments) });
    }
  }
}
