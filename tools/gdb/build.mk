# SPDX-License-Identifier: MIT

INSTALL_DATA += tools/gdb/libact-gdb.py
