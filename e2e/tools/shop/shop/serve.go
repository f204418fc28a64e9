package main

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"flag"
	"net/http"
	"os"
	"runtime"
	"strings"
	"sync"
)

func serve(stopping context.Context, arguments []string) error {
	var steps [][]string
	flags := flag.NewFlagSet("shop", flag.ExitOnError)
	name := flags.String("name", "shop", "this service's name")
	keepAlive := flags.Bool("keep-alive", false, "reuse connections to other services")
	mebibytes := flags.Int("hold-mib", 0, "memory to fill and keep")
	flags.Func("call", "hosts to call at once, with commas; repeat it for the next step", func(hosts string) error {
		steps = append(steps, strings.Split(hosts, ","))
		return nil
	})
	flags.Parse(arguments)
	defer runtime.KeepAlive(bytes.Repeat([]byte{1}, *mebibytes<<20))

	self := replica{Service: *name, Pod: os.Getenv("POD_NAME"), Node: os.Getenv("NODE_NAME")}
	out := newCaller(*keepAlive)
	http.HandleFunc("GET /ready", func(http.ResponseWriter, *http.Request) {})
	http.HandleFunc("GET /bytes", func(reply http.ResponseWriter, _ *http.Request) {
		json.NewEncoder(reply).Encode(out.meter.totals())
	})
	http.HandleFunc("/", func(reply http.ResponseWriter, _ *http.Request) {
		result := answer{replica: self}
		for _, hosts := range steps {
			answers, err := callAtOnce(out, hosts)
			if err != nil {
				http.Error(reply, err.Error(), http.StatusBadGateway)
				return
			}
			result.Calls = append(result.Calls, answers...)
		}
		json.NewEncoder(reply).Encode(result)
	})

	server := &http.Server{Addr: ":8080"}
	failed := make(chan error, 1)
	go func() { failed <- server.ListenAndServe() }()
	select {
	case err := <-failed:
		return err
	case <-stopping.Done():
		return server.Shutdown(context.Background())
	}
}

func callAtOnce(out *caller, hosts []string) ([]answer, error) {
	answers, failures := make([]answer, len(hosts)), make([]error, len(hosts))
	var calls sync.WaitGroup
	for i, host := range hosts {
		calls.Go(func() { answers[i], failures[i] = out.call(host) })
	}
	calls.Wait()
	return answers, errors.Join(failures...)
}
