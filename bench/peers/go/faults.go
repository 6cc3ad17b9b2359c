// SPDX-License-Identifier: MIT

package main

import (
	"encoding/binary"
	"syscall"
	"unsafe"
)

// As in bench/workloads/faults.c and pager.h.
const (
	pagerFD      = 3
	pageBytes    = 4096
	pagesEach    = 8
	stepsPerPage = 10000
)

// From <linux/userfaultfd.h>, for x86-64.
const (
	sysUserfaultfd   = 323
	uffdUserModeOnly = 1
	uffdAPI          = 0xaa
	uffdioAPI        = 0xc018aa3f
	uffdioRegister   = 0xc020aa00
	registerMissing  = 1
)

func init() {
	workloads["faults"] = faults
}

func address(bytes []byte) uint64 {
	return uint64(uintptr(unsafe.Pointer(&bytes[0])))
}

func ioctl(fd, request uintptr, words ...uint64) {
	_, _, errno := syscall.Syscall(syscall.SYS_IOCTL, fd, request,
		uintptr(unsafe.Pointer(&words[0])))
	check(errno == 0, "the ioctl worked")
}

func mapSlowMemory(length int) []byte {
	memory, err := syscall.Mmap(-1, 0, length, syscall.PROT_READ|syscall.PROT_WRITE,
		syscall.MAP_PRIVATE|syscall.MAP_ANONYMOUS)
	must(err)
	uffd, _, errno := syscall.Syscall(sysUserfaultfd, syscall.O_NONBLOCK|uffdUserModeOnly, 0, 0)
	check(errno == 0, "there is userfaultfd")
	ioctl(uffd, uffdioAPI, uffdAPI, 0, 0)
	ioctl(uffd, uffdioRegister, address(memory), uint64(length), registerMissing, 0)
	must(syscall.Sendmsg(pagerFD, []byte{0}, syscall.UnixRights(int(uffd)), nil, 0))
	must(syscall.Close(int(uffd)))
	return memory
}

func faults(count int) {
	memory := mapSlowMemory(count * pagesEach * pageBytes)
	visitPages := func(part int) {
		for i := 0; i < pagesEach; i++ {
			page := memory[(part*pagesEach+i)*pageBytes:]
			check(binary.LittleEndian.Uint64(page) == address(page), "the page's content")
			compute(stepsPerPage)
		}
	}
	measure("time", count*pagesEach, func(ops int) {
		for ; ops > 0; ops-- {
			must(syscall.Madvise(memory, syscall.MADV_DONTNEED))
			inParallel(count, visitPages)
		}
	})
}
