"""Memory for the arrays of one call, which is all given back at its end.

Counting references to them, and freeing each alone, took a fifth of a gradient's time. These
functions stand in for Numba's. An array's handle still has its data's address in its fourth word,
where code that Numba has already optimised will look for it.
"""

from typing import Any

import llvmlite.binding as llvm

from bayes_rt.engine.compile.machine_code import THREAD_KEY

# An arena is three words on its caller's stack: the next free byte, the end of the block that
# holds it, and that block. A block's first word is the block before it.
_AROUND_A_CALL = f"""
@{THREAD_KEY} = external global i8
declare i32 @PyThread_tss_set(ptr, ptr)
declare void @free(ptr)

define void @open_arena(ptr %arena) {{
  store [3 x ptr] zeroinitializer, ptr %arena
  call i32 @PyThread_tss_set(ptr @{THREAD_KEY}, ptr %arena)
  ret void
}}

define void @close_arena(ptr %arena) {{
start:
  %newest = getelementptr ptr, ptr %arena, i64 2
  %first = load ptr, ptr %newest
  br label %look
look:
  %block = phi ptr [%first, %start], [%earlier, %release]
  %none = icmp eq ptr %block, null
  br i1 %none, label %done, label %release
release:
  %earlier = load ptr, ptr %block
  call void @free(ptr %block)
  br label %look
done:
  ret void
}}
"""
_MEMORY = f"""
@{THREAD_KEY} = external global i8
declare ptr @PyThread_tss_get(ptr)
declare ptr @malloc(i64)

define noalias ptr @NRT_Allocate(i64 %size) noinline {{
  %arena = call ptr @PyThread_tss_get(ptr @{THREAD_KEY})
  %limit = getelementptr ptr, ptr %arena, i64 1
  %padded = add i64 %size, 32
  %wanted = and i64 %padded, -32
  %next = load i64, ptr %arena
  %end = load i64, ptr %limit
  %room = sub i64 %end, %next
  %fits = icmp ule i64 %wanted, %room
  br i1 %fits, label %take, label %grow
grow:
  %length = add i64 %wanted, 100000
  %block = call ptr @malloc(i64 %length)
  %failed = icmp eq ptr %block, null
  br i1 %failed, label %nothing, label %link
nothing:
  ret ptr null
link:
  %newest = getelementptr ptr, ptr %arena, i64 2
  %earlier = load ptr, ptr %newest
  store ptr %earlier, ptr %block
  store ptr %block, ptr %newest
  %base = ptrtoint ptr %block to i64
  %top = add i64 %base, %length
  store i64 %top, ptr %limit
  %past = add i64 %base, 40
  %aligned = and i64 %past, -32
  br label %take
take:
  %start = phi i64 [%next, %0], [%aligned, %link]
  %after = add i64 %start, %wanted
  store i64 %after, ptr %arena
  %memory = inttoptr i64 %start to ptr
  ret ptr %memory
}}

define ptr @NRT_MemInfo_alloc(i64 %size) alwaysinline {{
  %with_header = add i64 %size, 32
  %handle = call ptr @NRT_Allocate(i64 %with_header)
  %failed = icmp eq ptr %handle, null
  br i1 %failed, label %done, label %fill
fill:
  %data = call ptr @NRT_MemInfo_data_fast(ptr %handle)
  %field = getelementptr ptr, ptr %handle, i64 3
  store ptr %data, ptr %field
  br label %done
done:
  ret ptr %handle
}}

define ptr @NRT_MemInfo_alloc_aligned(i64 %size, i32 %alignment) alwaysinline {{
  %handle = call ptr @NRT_MemInfo_alloc(i64 %size)
  ret ptr %handle
}}

define ptr @NRT_MemInfo_data_fast(ptr %handle) alwaysinline {{
  %data = getelementptr i8, ptr %handle, i64 32
  ret ptr %data
}}

define void @NRT_incref(ptr %handle) alwaysinline {{ ret void }}
define void @NRT_decref(ptr %handle) alwaysinline {{ ret void }}
define void @NRT_MemInfo_call_dtor(ptr %handle) alwaysinline {{ ret void }}
define void @NRT_Free(ptr %memory) alwaysinline {{ ret void }}
"""


def add_arena(module: Any) -> None:
    """Link the arena in. Code that needs more of Numba's runtime, as lists do, keeps Numba's."""
    around, memory = map(llvm.parse_assembly, (_AROUND_A_CALL, _MEMORY))
    ours = {each.name for each in memory.functions}
    needed = {each.name for each in module.functions if each.name.startswith("NRT_")}
    for part in (around, memory) if needed <= ours else (around,):
        part.data_layout, part.triple = module.data_layout, module.triple
        module.link_in(part)
