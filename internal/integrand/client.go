package integrand

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"net"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"sync/atomic"
	"time"

	"github.com/tqmc/tqmc/internal/lazyregexp"
)

const (
	maxReply = 256 << 20
	maxPause = time.Minute
)

// A client makes UM-Bridge requests. It sets no time limit, since a model may
// take hours; TCP keep-alives find a server that has gone.
type client struct {
	url        *url.URL
	http       *http.Client
	retries    int
	firstPause time.Duration
	reached    atomic.Bool
}

func newClient(address string, retries int) (*client, error) {
	parsed, err := url.Parse(address)
	if err != nil || parsed.Host == "" || parsed.Scheme != "http" && parsed.Scheme != "https" {
		return nil, fmt.Errorf("%q is not a server's address; write one such as http://localhost:4242", address)
	}
	// UM-Bridge's C++ server has about eight threads, and an idle connection holds
	// one for seconds. It also delays every answer but a connection's first.
	transport := &http.Transport{Proxy: http.ProxyFromEnvironment, DisableKeepAlives: true, DialContext: dial}
	return &client{url: parsed, http: &http.Client{Transport: transport}, retries: retries, firstPause: 250 * time.Millisecond}, nil
}

// dial opens a connection that frees its port as soon as it is closed. Otherwise
// a quick model would use up the ports, at one for each request.
func dial(ctx context.Context, network, address string) (net.Conn, error) {
	conn, err := new(net.Dialer).DialContext(ctx, network, address)
	if tcp, ok := conn.(*net.TCPConn); ok {
		_ = tcp.SetLinger(0) // the default is only slower
	}
	return conn, err
}

// A modelError is the model's own failure, such as an exception. It is not
// repeated, since the model would be evaluated again, to the same end.
type modelError struct{ error }

// A passingError is a failure that another attempt may not meet.
type passingError struct {
	error
	retryAfter time.Duration
}

// call posts body, or gets if it is nil, and decodes the answer into reply.
func (c *client) call(ctx context.Context, path string, body, reply any) error {
	pause := c.firstPause
	for attempt := 1; ; attempt++ {
		err := c.attempt(ctx, path, body, reply)
		var passing passingError
		if !errors.As(err, &passing) {
			return err
		}
		if attempt > c.retries {
			return fmt.Errorf("%w (attempt %d of %d)", passing.error, attempt, attempt)
		}
		// The jitter keeps workers from returning all at once.
		select {
		case <-time.After(min(max(pause+rand.N(pause/4+1), passing.retryAfter), maxPause)):
			pause = min(2*pause, maxPause)
		case <-ctx.Done():
			return context.Cause(ctx)
		}
	}
}

func (c *client) attempt(ctx context.Context, path string, body, reply any) (err error) {
	method, payload := http.MethodGet, []byte(nil)
	if body != nil {
		method = http.MethodPost
		if payload, err = json.Marshal(body); err != nil {
			return err
		}
	}
	req, err := http.NewRequestWithContext(ctx, method, c.url.JoinPath(path).String(), bytes.NewReader(payload))
	if err != nil {
		return err
	}
	req.Header.Set("Content-Type", "application/json")
	response, err := c.http.Do(req)
	if err != nil {
		if !c.reached.Load() {
			return err // most likely a wrong address
		}
		return passingError{error: err}
	}
	defer func() { _ = response.Body.Close() }()
	c.reached.Store(true)
	text, err := io.ReadAll(io.LimitReader(response.Body, maxReply))
	if err != nil {
		return passingError{error: err}
	}
	return decodeReply(response, text, reply)
}

// bareWord matches what Python prints for numbers that JSON lacks.
var bareWord = lazyregexp.New(`(?i)[-+]?\b(nan|inf|infinity)\b`)

func decodeReply(response *http.Response, text []byte, reply any) error {
	var refusal struct {
		Error struct{ Type, Message string }
	}
	refused := json.Unmarshal(text, &refusal) == nil && refusal.Error.Type+refusal.Error.Message != ""
	status := response.StatusCode
	if !refused && status == http.StatusOK {
		if json.Unmarshal(text, reply) != nil && json.Unmarshal(bareWord.ReplaceAll(text, []byte(`"$0"`)), reply) != nil {
			return fmt.Errorf("the answer is not what UM-Bridge prescribes: %q", abridge(string(text), 200))
		}
		return nil
	}
	err := fmt.Errorf("%s: %s", response.Status, abridge(strings.TrimSpace(string(text)), maxTail))
	if refused {
		err = fmt.Errorf("%s: %s", refusal.Error.Type, abridge(refusal.Error.Message, maxTail))
	}
	if status == http.StatusInternalServerError {
		if what := response.Header.Get("EXCEPTION_WHAT"); what != "" { // from the C++ server
			err = fmt.Errorf("it threw an exception: %s", abridge(what, maxTail))
		} else if !refused {
			err = fmt.Errorf("%s; if the model raised an exception, it is in the server's log", strings.TrimSuffix(strings.Join(strings.Fields(err.Error()), " "), ":"))
		}
		return modelError{err}
	}
	if status > 500 || status == http.StatusRequestTimeout || status == http.StatusTooManyRequests {
		seconds, _ := strconv.ParseUint(response.Header.Get("Retry-After"), 10, 16)
		return passingError{err, time.Duration(seconds) * time.Second}
	}
	return err
}

// A number may also be quoted, or null, which C++ servers send for whatever is not finite.
type number float64

func (n *number) UnmarshalJSON(text []byte) error {
	if string(text) == "null" {
		*n = number(math.NaN())
		return nil
	}
	v, err := parseNumber(bytes.Trim(text, `"`))
	*n = number(v)
	return err
}
