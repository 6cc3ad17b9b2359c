// SPDX-License-Identifier: MIT

package main

import (
	"runtime"
	"sync"
)

func init() {
	workloads["yield"] = func(int) { measure("time", 2, yield) }
	workloads["create"] = func(int) { measure("time", 1, create) }
	workloads["semaphore"] = func(int) { measure("time", 2, semaphore) }
	workloads["mutex"] = func(int) { measure("time", 1, mutex) }
}

// yield shares a plain variable, as the other libraries do: it runs on one CPU.
func yield(ops int) {
	var latest int32
	switches := make(chan int, 2)
	takeTurns := func(self int32) {
		count := 0
		for i := 0; i < ops; i++ {
			latest = self
			runtime.Gosched()
			if latest != self {
				count++
			}
		}
		switches <- count
	}
	go takeTurns(1)
	takeTurns(2)
	total := <-switches + <-switches
	check(ops < 4096 || total >= ops/2, "the goroutines took turns")
}

func create(ops int) {
	done := make(chan int)
	for i := 0; i < ops; i++ {
		go func(value int) { done <- value }(i)
		check(<-done == i, "the goroutine ran")
	}
}

func semaphore(ops int) {
	ping, pong := make(chan struct{}, 1), make(chan struct{}, 1)
	latest := -1
	go func() {
		for i := 0; i < ops; i++ {
			<-ping
			latest = i
			pong <- struct{}{}
		}
	}()
	for i := 0; i < ops; i++ {
		ping <- struct{}{}
		<-pong
		check(latest == i, "the partner answered")
	}
}

func mutex(ops int) {
	var lock sync.Mutex
	for i := 0; i < ops; i++ {
		lock.Lock()
		lock.Unlock()
	}
	check(lock.TryLock(), "the mutex is free")
}
