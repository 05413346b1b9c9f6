package chdb

import (
	"io"
	"net"
)

// relay stands in front of the engine's native port until listener is closed. The engine aborts if a
// native connection is reset, which happens when a client is killed with a reply on its way. It bears an
// orderly close, so that is all it gets from here.
func relay(listener net.Listener, engine string) {
	for {
		client, err := listener.Accept()
		if err != nil {
			return
		}
		go forward(client, engine)
	}
}

func forward(client net.Conn, engine string) {
	defer client.Close()
	server, err := net.Dial("tcp", engine)
	if err != nil {
		return
	}
	defer server.Close()
	go func() {
		_, _ = io.Copy(server, client)
		_ = server.(*net.TCPConn).CloseWrite()
	}()
	_, _ = io.Copy(client, server)
	_, _ = io.Copy(io.Discard, server) // to close with a reply unread is to reset
}
