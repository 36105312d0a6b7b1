package sheetcli

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"os"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"scpnode/internal/server/admin"
)

const (
	// An import or an export waits this long at each step for a cluster that is electing a leader.
	stepTimeout = 30 * time.Second
	stepRetry   = 250 * time.Millisecond
)

// Retry repeats one step of an import or an export, so that the whole survives the loss of a node.
func Retry[T any](ctx context.Context, step func() (T, error)) (T, error) {
	for began := time.Now(); ; {
		answer, err := step()
		if !admin.Retryable(err) || time.Since(began) > stepTimeout {
			return answer, err
		}
		select {
		case <-ctx.Done():
			return answer, err
		case <-time.After(stepRetry):
		}
	}
}

// KnownError turns a refusal back into the error that the node had, so that callers can test for it. The statuses are
// those of the module's admin.Extension.
func KnownError(err error, statuses map[error]int) error {
	if p, ok := errors.AsType[*admin.Problem](err); ok {
		for known, status := range statuses {
			if cause, is := strings.CutPrefix(p.Detail, known.Error()); is && p.Status == status {
				return fmt.Errorf("%w%s", known, cause)
			}
		}
	}
	return err
}

// Confirm asks whether to go on with a change that removes much. With no terminal to ask on, the answer is no.
func Confirm(cmd *cobra.Command, reason error) bool {
	in, isFile := cmd.InOrStdin().(*os.File)
	if !isFile || !term.IsTerminal(int(in.Fd())) {
		return false
	}
	fmt.Fprintf(cmd.ErrOrStderr(), "%v\nGo on? [y/N] ", reason)
	answer, _ := bufio.NewReader(in).ReadString('\n') // the end of the input is a no
	answer = strings.ToLower(strings.TrimSpace(answer))
	return answer == "y" || answer == "yes"
}

// CheckUnmasked refuses an export by a masked token, since importing it would store the masked numbers.
func CheckUnmasked(ctx context.Context, client *admin.Client) error {
	caller, err := client.WhoAmI(ctx)
	if err == nil && caller.Masked {
		return errors.New("this token sees masked numbers, so its copy would be wrong; use one that is not masked")
	}
	return err
}
