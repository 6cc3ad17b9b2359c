// SPDX-License-Identifier: MIT

package main

import (
	"sync"
	"time"
)

func init() {
	workloads["sleep"] = func(busy int) {
		keepBusy(busy)
		measureDelays(oversleep)
	}
	workloads["echo"] = func(busy int) {
		keepBusy(busy)
		server(1)
	}
}

// keepBusy starts goroutines that compute until the program ends.
func keepBusy(count int) {
	var started sync.WaitGroup
	started.Add(count)
	for i := 0; i < count; i++ {
		go func() {
			started.Done()
			for {
				compute(20000)
			}
		}()
	}
	started.Wait()
}

func oversleep(pause time.Duration) time.Duration {
	delay := timed(func() { time.Sleep(pause) }) - pause
	check(delay >= 0, "the sleep lasted")
	return delay
}
