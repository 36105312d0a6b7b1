package admin

import (
	"encoding/json"
	"errors"
	"io"
	"net/http"
	"os"
)

// strictDecoder refuses unknown fields, since a misspelt one would otherwise pass for an absent one.
func strictDecoder(in io.Reader) *json.Decoder {
	decoder := json.NewDecoder(in)
	decoder.DisallowUnknownFields()
	return decoder
}

// decodeBody reads to the end of the body. Only then does the server notice a client that has gone.
func decodeBody[T any](r *http.Request) (body T, err error) {
	decoder := strictDecoder(r.Body)
	if err = decoder.Decode(&body); err == nil && !errors.Is(decoder.Decode(new(skippedValue)), io.EOF) {
		err = errors.New("there is more after the first value")
	}
	if wrong, ok := errors.AsType[*json.UnmarshalTypeError](err); ok && wrong.Field != "" {
		return body, problemf(http.StatusBadRequest, "%q cannot be a %s; amounts and names are strings, such as \"10.00\"", wrong.Field, wrong.Value)
	}
	if errors.Is(err, io.EOF) {
		return body, problemf(http.StatusBadRequest, "the request needs a JSON body")
	}
	return body, bodyProblem(err, "")
}

// skippedValue is any JSON value, and takes no memory.
type skippedValue struct{}

func (*skippedValue) UnmarshalJSON([]byte) error { return nil }

// bodyProblem says why a body could not be read, with advice for one that is too large.
func bodyProblem(err error, advice string) error {
	over, tooLarge := errors.AsType[*http.MaxBytesError](err)
	switch {
	case err == nil:
		return nil
	case tooLarge:
		return problemf(http.StatusRequestEntityTooLarge, "the body is over the limit of %d KiB%s", over.Limit>>10, advice)
	case errors.Is(err, os.ErrDeadlineExceeded):
		return problemf(http.StatusRequestTimeout, "the request did not arrive within %v", maxTime)
	default:
		return problemf(http.StatusBadRequest, "the body: %v", err)
	}
}
