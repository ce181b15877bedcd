"""Uses the service through OpenAI's Python client, and prints what it got as JSON."""

import json
import os

import openai
import pydantic

# With strict validation, a reply that is off the client's own types is an error.
client = openai.OpenAI(
    base_url=os.environ["PAWL_URL"] + "/v1",
    api_key=os.environ["PAWL_API_TOKEN"],
    _strict_response_validation=True,
)
chat = client.chat.completions
ask = {"model": "chat", "messages": [{"role": "user", "content": "Hi"}]}


class City(pydantic.BaseModel):
    city: str


def text_of(chunks):
    return "".join(chunk.choices[0].delta.content or "" for chunk in chunks if chunk.choices)


def error_of(request):
    try:
        request()
    except openai.APIError as error:
        return [type(error).__name__, error.code]


got = {"models": [model.id for model in client.models.list()]}
reply = chat.create(**ask)
got["plain"] = [reply.choices[0].message.content, reply.usage.total_tokens]
chunks = list(chat.create(**ask, stream=True, stream_options={"include_usage": True}))
got["streamed"] = [text_of(chunks), chunks[-1].usage.total_tokens]
got["live"] = text_of(chat.create(**ask, stream=True, extra_headers={"Pawl-Live-Tokens": "true"}))
got["parsed"] = chat.parse(**ask, response_format=City).choices[0].message.parsed.city

tools = [openai.pydantic_function_tool(City, name="weather")]
with chat.stream(**ask, tools=tools) as stream:
    message = stream.get_final_completion().choices[0].message
call = message.tool_calls[0]
got["call"] = [call.function.name, call.function.parsed_arguments.city]
result = {"role": "tool", "tool_call_id": call.id, "content": "-3"}
answer = chat.create(model="chat", messages=[*ask["messages"], message, result], tools=tools)
got["answer"] = answer.choices[0].message.content

got["errors"] = [
    error_of(lambda: chat.create(**{**ask, "model": "nobody"})),
    error_of(lambda: client.with_options(api_key="wrong").models.list()),
    error_of(lambda: list(chat.create(**ask, stream=True))),
]
print(json.dumps(got))
