"""A subscriber's end of ZeroMQ's protocol, ZMTP 3 (RFC 23 and 37), with CURVE (RFC 26).

libzmq holds every part of a message before it hands over the first, however many there are, and no
option bounds that. Under CURVE not even a proxy can see where a message ends. So we read the
protocol ourselves. Publishers are libzmq's.
"""
