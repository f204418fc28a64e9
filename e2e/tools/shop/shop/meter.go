package main

import (
	"net"
	"sync"
	"sync/atomic"
)

// A meter counts the bytes that this process has written to each host and read from it.
type meter struct{ hosts sync.Map }

func (m *meter) watch(address string, conn net.Conn) net.Conn {
	host, _, _ := net.SplitHostPort(address)
	total, _ := m.hosts.LoadOrStore(host, new(atomic.Int64))
	return meteredConn{conn, total.(*atomic.Int64)}
}

func (m *meter) totals() map[string]int64 {
	totals := map[string]int64{}
	for host, total := range m.hosts.Range {
		totals[host.(string)] = total.(*atomic.Int64).Load()
	}
	return totals
}

type meteredConn struct {
	net.Conn
	total *atomic.Int64
}

func (c meteredConn) Read(buffer []byte) (int, error) {
	count, err := c.Conn.Read(buffer)
	c.total.Add(int64(count))
	return count, err
}

func (c meteredConn) Write(buffer []byte) (int, error) {
	count, err := c.Conn.Write(buffer)
	c.total.Add(int64(count))
	return count, err
}
