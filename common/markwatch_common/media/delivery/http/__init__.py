"""HTTP bodies, and the ladders and segments that HLS and DASH share."""
