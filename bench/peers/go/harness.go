// SPDX-License-Identifier: MIT

// The workloads in Go. This file follows the rules of bench/workloads/harness.h.
package main

import (
	"bufio"
	"fmt"
	"log"
	"os"
	"sort"
	"strconv"
	"strings"
	"time"
)

const (
	delayBudget = 50
	minDelays   = 5
	maxDelays   = 200
)

var (
	workloads = map[string]func(size int){}
	output    = bufio.NewWriter(os.Stdout)
	samples   = setting("BENCH_SAMPLES", 3)
	sampleLen = time.Duration(setting("BENCH_SAMPLE_NS", 8000000))
)

func check(holds bool, what string) {
	if !holds {
		log.Fatal("not true: ", what)
	}
}

func must(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

func parseCount(text string) int {
	value, err := strconv.ParseUint(text, 10, 63)
	must(err)
	return int(value)
}

func setting(name string, otherwise int) int {
	if text, found := os.LookupEnv(name); found {
		return parseCount(text)
	}
	return otherwise
}

func report(metric string, value float64) {
	fmt.Fprintf(output, "%s %.2f\n", metric, value)
}

func timed(work func()) time.Duration {
	start := time.Now()
	work()
	return time.Since(start)
}

// measureTimed is for batches that keep their own time.
func measureTimed(metric string, units int, batch func(ops int) time.Duration) {
	ops := 1
	batch(ops)
	for sampleLen > 0 && batch(ops) < sampleLen {
		ops *= 2
	}
	for i := 0; i < samples; i++ {
		report(metric, float64(batch(ops))/float64(ops*units))
	}
}

func measure(metric string, units int, batch func(ops int)) {
	measureTimed(metric, units, func(ops int) time.Duration {
		return timed(func() { batch(ops) })
	})
}

func measureDelays(trial func(pause time.Duration) time.Duration) {
	trial(time.Millisecond)
	trial(time.Millisecond)
	delays := make([]float64, 0, maxDelays)
	end := time.Now().Add(delayBudget * sampleLen)
	for n := 0; n < maxDelays && (n < minDelays || time.Now().Before(end)); n++ {
		delays = append(delays, float64(trial(time.Duration(300000+n*61803%400000))))
	}
	sort.Float64s(delays)
	report("p50", delays[(len(delays)*50-1)/100])
	report("p99", delays[(len(delays)*99-1)/100])
	report("trials", float64(len(delays)))
}

//go:noinline
func compute(steps int) uint64 {
	state := uint64(1)
	for ; steps > 0; steps-- {
		state = state*6364136223846793005 + 1
	}
	return state
}

func memoryInUse() (kilobytes int) {
	text, err := os.ReadFile("/proc/meminfo")
	must(err)
	words := strings.Fields(string(text))
	for i, word := range words {
		switch word {
		case "AnonPages:", "PageTables:", "KernelStack:", "SUnreclaim:":
			kilobytes += parseCount(words[i+1])
		}
	}
	return kilobytes
}

func main() {
	log.SetFlags(0)
	if len(os.Args) < 2 || len(os.Args) > 3 || workloads[os.Args[1]] == nil {
		log.Fatal("usage: go-peer WORKLOAD [SIZE]")
	}
	size := 1
	if len(os.Args) == 3 {
		size = parseCount(os.Args[2])
	}
	workloads[os.Args[1]](size)
	must(output.Flush())
}
