package admin

import (
	"context"
	"errors"
	"math/rand/v2"
	"time"
)

// ratePatience is how long a request waits for its token's rate to allow it.
const ratePatience = time.Minute

// withinRate repeats a request that was over its token's rate, so that a bulk command slows down and does not fail.
func withinRate(ctx context.Context, try func() ([]byte, error)) ([]byte, error) {
	for began := time.Now(); ; {
		body, err := try()
		if p, refused := errors.AsType[*Problem](err); !refused || p.Type != overRate || time.Since(began) > ratePatience {
			return body, err
		}
		select {
		case <-ctx.Done():
			return nil, err
		case <-time.After(time.Second + rand.N(time.Second/4)):
		}
	}
}
