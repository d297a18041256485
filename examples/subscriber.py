"""Prints each stream's totals as a run ends. Usage: subscriber.py EXPERIMENT HOST PORT"""
import collections, socket, sys
import msgpack, numpy

TYPES = {"u8": "u1", "u16": "<u2", "u32": "<u4", "f64": "<f8"}


def columns(message):
    return {name: numpy.frombuffer(c["data"], TYPES[c["type"]]) for name, c in message["columns"].items()}


experiment, host, port = sys.argv[1:]
broker = socket.create_connection((host, int(port)))
broker.sendall(f'CONNECT {{"verbose":false}}\r\nSUB {experiment}.data.> 1\r\nPING\r\n'.encode())
stream = broker.makefile("rb")
last, events, qlong = {}, collections.Counter(), collections.Counter()

for line in stream:
    word, *fields = line.decode().split()
    if word == "PING":
        broker.sendall(b"PONG\r\n")
    elif word == "PONG":
        print("listening")
    elif word == "MSG":
        subject, message = fields[0], msgpack.unpackb(stream.read(int(fields[-1]) + 2)[:-2])
        if message["format"] != 1 or message["sequence"] <= last.get(subject, -1):
            continue  # a publisher repeats what it is not sure that the broker has stored
        last[subject] = message["sequence"]
        if message["type"] == "events":
            events[subject] += message["length"]
            qlong[subject] += int(columns(message)["qlong"].sum())
        elif message["type"] == "end":
            print(f"run {message['run']}, {subject.split('.')[-1]}: {events[subject]} events, Qlong sum {qlong[subject]}")
