// Package cdrexport copies CDRs from the admin API to a file or a pipe, as CSV or JSON Lines. Its cursor moves on
// only after the records are written, so an export that is interrupted leaves no gap.
package cdrexport

import (
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"scpnode/cluster"
	"scpnode/internal/server/admin"
)

// pollInterval is how often Follow asks for more, and tries again after a failure.
const pollInterval = 500 * time.Millisecond

// Export is one run of an export.
type Export struct {
	// Format is csv or jsonl.
	Format string
	// Columns names those of CSV, in order, where "default" and "all" stand for several. None means the default.
	Columns []string
	// Output is the file to append to. If it is empty, the records go to Stdout.
	Output string
	// Cursor is where to start, unless CursorFile has one. Run moves it on.
	Cursor, CursorFile string
	// Follow waits for more records, through any outage, until the context ends.
	Follow bool
	// SkipExpired goes on even if retention has deleted records after the cursor.
	SkipExpired bool

	Stdout, Stderr io.Writer

	// Run counts the records that it has written, and those of them whose talk time is estimated.
	Records, Estimated int
}

// Run writes the records after the cursor.
func (e *Export) Run(ctx context.Context, client *admin.Client) error {
	encode, err := e.format()
	if err != nil {
		return err
	}
	if err := e.loadCursor(); err != nil {
		return err
	}
	out, err := openOutput(e.Stdout, e.Output)
	if err != nil {
		return err
	}
	defer out.close()

	for {
		page, err := e.nextPage(ctx, client)
		if err != nil {
			return err
		}
		if err := out.write(encode, page.CDRs); err != nil {
			return err
		}
		if err := e.advance(page); err != nil {
			return err
		}
		if page.More {
			continue
		}
		if !e.Follow {
			return nil
		}
		pause(ctx)
	}
}

// advance counts a page that has been written, and moves the cursor past it.
func (e *Export) advance(page cluster.CDRPage) error {
	e.Records += len(page.CDRs)
	for _, cdr := range page.CDRs {
		if cdr.Estimated {
			e.Estimated++
		}
	}
	if page.Next == e.Cursor {
		return nil
	}
	e.Cursor = page.Next
	return e.saveCursor()
}

func (e *Export) nextPage(ctx context.Context, client *admin.Client) (cluster.CDRPage, error) {
	for warned := false; ; warned = true {
		page, err := client.CDRs(ctx, e.Cursor)
		if err == nil && page.Expired && !e.SkipExpired {
			return page, errors.New("retention has deleted records after this cursor; --skip-expired goes on from the oldest that is kept")
		}
		if !e.Follow || !admin.Retryable(err) || ctx.Err() != nil {
			return page, err
		}
		if !warned {
			fmt.Fprintf(e.Stderr, "waiting for the cluster: %v\n", err)
		}
		pause(ctx)
	}
}

func pause(ctx context.Context) {
	select {
	case <-ctx.Done():
	case <-time.After(pollInterval):
	}
}
