package admin

import (
	"context"
	"errors"
	"math/rand/v2"
	"net/http"
	"time"
)

// maxRateWait is how long a request waits for its token's rate to allow it.
const maxRateWait = time.Minute

// withinRate repeats a request that was over its token's rate, so that a bulk command slows down and does not fail.
func withinRate(ctx context.Context, try func() ([]byte, error)) ([]byte, error) {
	for began := time.Now(); ; {
		body, err := try()
		if p, refused := errors.AsType[*Problem](err); !refused || p.Type != overRate || time.Since(began) > maxRateWait {
			return body, err
		}
		select {
		case <-ctx.Done():
			return nil, err
		case <-time.After(time.Second + rand.N(time.Second/4)):
		}
	}
}

// Retryable reports whether a request that ended with err may succeed later or at another node: it got no answer,
// or the status 503.
func Retryable(err error) bool {
	if p, answered := errors.AsType[*Problem](err); answered {
		return p.Status == http.StatusServiceUnavailable
	}
	return err != nil
}
