// SPDX-License-Identifier: MIT

package main

import (
	"io"
	"net"
	"os"
	"sync"
)

// As in bench/workloads/client.h.
const (
	listenerFD  = 3
	messageSize = 64
)

func init() {
	workloads["pipe"] = pipe
	workloads["server"] = server
}

func copyStream(in io.Reader, out io.Writer) {
	data := make([]byte, messageSize)
	for {
		size, err := in.Read(data)
		if err == io.EOF {
			return
		}
		must(err)
		_, err = out.Write(data[:size])
		must(err)
	}
}

func pipe(int) {
	requestIn, requestOut, err := os.Pipe()
	must(err)
	replyIn, replyOut, err := os.Pipe()
	must(err)
	go copyStream(requestIn, replyOut)

	sent, received := make([]byte, 1), make([]byte, 1)
	measure("time", 1, func(ops int) {
		for i := 0; i < ops; i++ {
			sent[0]++
			_, err := requestOut.Write(sent)
			must(err)
			_, err = replyIn.Read(received)
			must(err)
			check(received[0] == sent[0], "the byte came back")
		}
	})
}

func server(connections int) {
	listener, err := net.FileListener(os.NewFile(listenerFD, "listener"))
	must(err)
	var open sync.WaitGroup
	open.Add(connections)
	for i := 0; i < connections; i++ {
		connection, err := listener.Accept()
		must(err)
		go func() {
			defer open.Done()
			defer connection.Close()
			copyStream(connection, connection)
		}()
	}
	open.Wait()
}
