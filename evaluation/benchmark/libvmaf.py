"""The peer of measuring by digests: decodes two videos and runs libvmaf on them."""

import sys

from markwatch_common.media.sources import read_video
from markwatch_common.runtime.allocator import reuse_freed_memory
from markwatch_receiver.full_reference.vmaf import vmaf_scores

if __name__ == "__main__":
    reuse_freed_memory()
    reference, received = ((picture.luma for picture in read_video(path)) for path in sys.argv[1:])
    print(len(list(vmaf_scores(zip(reference, received, strict=True)))))
