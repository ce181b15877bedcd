// The app that the Dockerfile copies into the image. Replace it with yours.
import { agent, defineApp } from 'pawl';

export default defineApp({
  agents: {
    assistant: agent({ model: ['anthropic/claude-haiku-4-5', 'openai/gpt-5.4-mini'], instructions: 'Answer briefly.' }),
  },
});
