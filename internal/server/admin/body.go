package admin

import (
	"encoding/json"
	"errors"
	"io"
	"net/http"
	"os"
)

// StrictDecoder refuses unknown fields, since a misspelt one would otherwise pass for an absent one.
func StrictDecoder(in io.Reader) *json.Decoder {
	decoder := json.NewDecoder(in)
	decoder.DisallowUnknownFields()
	return decoder
}

// DecodeBody reads a request's JSON body. It reads to the end, since only then does the server notice a client that has gone.
func DecodeBody[T any](r *http.Request) (body T, err error) {
	decoder := StrictDecoder(r.Body)
	err = decoder.Decode(&body)
	if err == nil && !errors.Is(decoder.Decode(new(SkippedValue)), io.EOF) {
		err = errors.New("there is more after the first value")
	}
	if wrong, ok := errors.AsType[*json.UnmarshalTypeError](err); ok && wrong.Field != "" {
		return body, Problemf(http.StatusBadRequest, "%q cannot be a %s; amounts and names are strings, such as \"10.00\"", wrong.Field, wrong.Value)
	}
	if errors.Is(err, io.EOF) {
		return body, Problemf(http.StatusBadRequest, "the request needs a JSON body")
	}
	return body, BodyProblem(err, "")
}

// SkippedValue is any JSON value, and takes no memory.
type SkippedValue struct{}

// UnmarshalJSON discards the value.
func (*SkippedValue) UnmarshalJSON([]byte) error { return nil }

// BodyProblem says why a body could not be read, with advice for one that is too large.
func BodyProblem(err error, advice string) error {
	over, tooLarge := errors.AsType[*http.MaxBytesError](err)
	switch {
	case err == nil:
		return nil
	case tooLarge:
		return Problemf(http.StatusRequestEntityTooLarge, "the body is over the limit of %d KiB%s", over.Limit>>10, advice)
	case errors.Is(err, os.ErrDeadlineExceeded):
		return Problemf(http.StatusRequestTimeout, "the request did not arrive within %v", maxTime)
	default:
		return Problemf(http.StatusBadRequest, "the body: %v", err)
	}
}
