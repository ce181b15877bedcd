# Which model should sort and answer support tickets? Run with: pawl eval examples/evals/support.yaml
name: support

contestants:
  - openai/gpt-5.4-mini
  - name: haiku, briefed
    model: anthropic/claude-haiku-4-5
    instructions: You answer for a small online shop. Be brief, and promise nothing that you were not told.

judge:
  model: google/gemini-2.5-pro
  criteria:
    - accuracy
    - tone: Is it polite and calm, without blaming the customer?

repeats: 2

# Kept in a table, so that the people who answer tickets can add to it.
cases: support-cases.csv
