package script

import (
	"errors"
	"regexp"
	"time"

	"scpnode/services"
	"scpnode/services/script/internal/pb"
)

// The limits that a connector shares with scripts.
const (
	MaxAnswerBytes = 8 << 10
	MinTimeout     = 100 * time.Millisecond
	MaxTimeout     = 10 * time.Second
)

// Request is a script's HTTP request, as a services.Connector needs it.
type Request struct {
	// Service is a name from the node's configuration.
	Service string
	Method  string
	// Path is empty or starts with a slash. It and Query are escaped.
	Path, Query string
	ContentType string
	Body        []byte
	// Key is the same whichever node sends the request, and differs from every other request's.
	Key string
}

// Failure says why a request has no answer. It is the word that the script sees.
type Failure string

// The failures.
const (
	Timeout        Failure = "timeout"
	Unreachable    Failure = "unreachable"
	TooLarge       Failure = "too_large"
	Overloaded     Failure = "overloaded"
	UnknownService Failure = "unknown_service"
)

// Unpack decodes a script's request.
func Unpack(entry services.OutboxEntry) (Request, error) {
	var r pb.Request
	err := r.UnmarshalVT(entry.Request)
	return Request{
		Service: r.GetService(), Method: r.GetMethod(), Path: r.GetPath(), Query: r.GetQuery(),
		ContentType: r.GetContentType(), Body: r.GetBody(), Key: r.GetKey(),
	}, err
}

// Answered encodes the server's answer to the request. One over MaxAnswerBytes becomes a failure.
func (r Request) Answered(status int, body []byte) []byte {
	if len(body) > MaxAnswerBytes {
		return r.Failed(TooLarge)
	}
	return encodeAnswer(&pb.Answer{Key: r.Key, Status: uint32(status), Body: body})
}

// Failed encodes the lack of an answer.
func (r Request) Failed(why Failure) []byte {
	return encodeAnswer(&pb.Answer{Key: r.Key, Failure: string(why)})
}

func encodeAnswer(answer *pb.Answer) []byte {
	encoded, _ := answer.MarshalVT() // it cannot fail
	return encoded
}

var serviceName = regexp.MustCompile(`^[a-z][a-z0-9_-]{0,31}$`)

// CheckServiceName returns an error unless a name is fit for an HTTP service.
func CheckServiceName(name string) error {
	if !serviceName.MatchString(name) {
		return errors.New("an HTTP service's name is a small letter, and then up to 31 small letters, digits, _ or -")
	}
	return nil
}
