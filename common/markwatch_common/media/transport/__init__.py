"""MPEG transport streams (ITU-T H.222.0): their packets, their tables, and what they lost.

FFmpeg unpacks and decodes a programme. It is shown only that programme, since through PyAV it
neither follows the tables nor says where packets are missing.
"""
