package main

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"flag"
	"os"
	"sync"
	"time"
)

// An outcome is one line of the client's output.
type outcome struct {
	At           time.Time `json:"at"`
	Milliseconds float64   `json:"ms"`
	Answer       *answer   `json:"answer,omitempty"`
	Error        string    `json:"error,omitempty"`
}

// load sends on a fixed schedule, so that slow answers do not thin out the requests. It ends after
// the last request, at the time limit or on SIGTERM, and waits for the answers that are due.
func load(stopping context.Context, arguments []string) error {
	flags := flag.NewFlagSet("shop load", flag.ExitOnError)
	host := flags.String("host", "", "the address to call")
	rate := flags.Int("rate", 20, "requests a second, at most 1000")
	requests := flags.Int("requests", 1000, "the most requests to send")
	limit := flags.Duration("time-limit", 10*time.Minute, "the longest to send for")
	keepAlive := flags.Bool("keep-alive", false, "reuse connections")
	mostPending := flags.Int("most-pending", 0, "pause while so many await an answer; 0 never pauses")
	flags.Parse(arguments)
	if *host == "" || *rate < 1 || *rate > 1000 {
		return errors.New("give a -host, and a -rate from 1 to 1000")
	}
	stopping, cancel := context.WithTimeout(stopping, *limit)
	defer cancel()

	out, lines := newCaller(*keepAlive), json.NewEncoder(os.Stdout)
	var writing sync.Mutex
	var pending sync.WaitGroup
	defer pending.Wait()
	slots := make(chan struct{}, cmp.Or(*mostPending, *requests))
	ticks := time.Tick(time.Second / time.Duration(*rate))
	for range *requests {
		select {
		case <-stopping.Done():
			return nil
		case <-ticks:
		}
		slots <- struct{}{}
		pending.Go(func() {
			defer func() { <-slots }()
			result := timedCall(out, *host)
			writing.Lock()
			defer writing.Unlock()
			lines.Encode(result)
		})
	}
	return nil
}

func timedCall(out *caller, host string) outcome {
	result := outcome{At: time.Now()}
	served, err := out.call(host)
	result.Milliseconds = float64(time.Since(result.At).Microseconds()) / 1000
	if err != nil {
		result.Error = err.Error()
	} else {
		result.Answer = &served
	}
	return result
}
