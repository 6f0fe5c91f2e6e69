"""An asyncio server on loopback whose failed requests keep their buffers in tracebacks.

usage: py_event_loop.py REQUESTS
"""
import asyncio
import sys


async def handle(reader, writer):
    while line := await reader.readline():
        writer.write(b"%d\n" % parse(int(line)))
    writer.close()


def parse(number):
    body = bytes([number % 251]) * (3 << 20)
    try:
        raise ValueError(len(body))
    except ValueError as error:
        kept = error  # The frame and the exception now refer to each other.
    return kept.args[0] + body[-1]


async def client(port, count):
    reader, writer = await asyncio.open_connection("127.0.0.1", port)
    total = 0
    for number in range(count):
        writer.write(b"%d\n" % number)
        total += int(await reader.readline())
    writer.close()
    return total


async def main():
    server = await asyncio.start_server(handle, "127.0.0.1", 0)
    port = server.sockets[0].getsockname()[1]
    print(sum(await asyncio.gather(*(client(port, int(sys.argv[1]) // 4) for _ in range(4)))))


asyncio.run(main())
