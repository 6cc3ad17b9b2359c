// SPDX-License-Identifier: MIT

package main

import (
	"sync"
	"time"
)

// As in bench/workloads/matrix.c.
const order = 192

var left, right, product [order][order]uint64

func init() {
	workloads["matrix"] = matrix
	workloads["sumtime"] = sumtime
}

// inParallel calls work(0) to work(count - 1), each in a goroutine, and waits for them.
func inParallel(count int, work func(part int)) {
	var running sync.WaitGroup
	running.Add(count)
	for i := 0; i < count; i++ {
		go func(part int) {
			work(part)
			running.Done()
		}(i)
	}
	running.Wait()
}

func multiplyBand(part, parts int) {
	for i := order * part / parts; i < order*(part+1)/parts; i++ {
		row := &left[i]
		for j := 0; j < order; j++ {
			sum := uint64(0)
			for k := 0; k < order; k++ {
				sum += row[k] * right[k][j]
			}
			product[i][j] = sum
		}
	}
}

func checkAndClearProduct() {
	const sum = order * (order - 1) / 2
	const squares = sum * (2*order - 1) / 3
	for i := range product {
		for j, element := range product[i] {
			check(element == uint64(squares+(i+2*j)*sum+2*i*j*order), "the product")
			product[i][j] = 0
		}
	}
}

func matrix(bands int) {
	for i := range left {
		for j := range left[i] {
			left[i][j], right[i][j] = uint64(i+j), uint64(i+2*j)
		}
	}
	measureTimed("time", 1, func(ops int) (total time.Duration) {
		for ; ops > 0; ops-- {
			total += timed(func() {
				inParallel(bands, func(part int) { multiplyBand(part, bands) })
			})
			checkAndClearProduct()
		}
		return total
	})
}

func sumRange(first, last int) int {
	if first == last {
		return first
	}
	middle := (first + last) / 2
	sums := make(chan int, 2)
	go func() { sums <- sumRange(first, middle) }()
	go func() { sums <- sumRange(middle+1, last) }()
	return <-sums + <-sums
}

func sumtime(bound int) {
	check(bound > 1, "there is something to add")
	measure("time", 2*(bound-1), func(ops int) {
		for ; ops > 0; ops-- {
			check(sumRange(1, bound) == bound*(bound+1)/2, "the sum")
		}
	})
}
