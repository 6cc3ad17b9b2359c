// SPDX-License-Identifier: MIT

package main

import "sync"

// As in bench/workloads/scale.c.
const minHops = 20000

func init() {
	workloads["threads"] = threads
}

func threads(count int) {
	check(count > 0, "there is a ring")
	laps, hops := (minHops+count-1)/count, 0
	ring := make([]chan struct{}, count+1)
	for i := range ring {
		ring[i] = make(chan struct{}, 1)
	}
	goRound := func(times int) {
		hops = 0
		for i := 0; i < times; i++ {
			ring[0] <- struct{}{}
			<-ring[count]
		}
		check(hops == times*count, "the token went round")
	}
	reportEach := func(metric string, units int, work func()) {
		report(metric, float64(timed(work))/float64(units))
	}
	var running sync.WaitGroup
	passTokens := func(self int) {
		for lap := 0; lap < laps+3; lap++ {
			<-ring[self]
			hops++
			ring[self+1] <- struct{}{}
		}
		running.Done()
	}

	memory := memoryInUse()
	reportEach("create", count, func() {
		running.Add(count)
		for i := 0; i < count; i++ {
			go passTokens(i)
		}
		goRound(1)
	})
	goRound(1)
	reportEach("hand-off", laps*count, func() { goRound(laps) })
	report("memory", float64(memoryInUse()-memory)/float64(count))
	reportEach("join", count, func() {
		goRound(1)
		running.Wait()
	})
}
