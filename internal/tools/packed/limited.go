package packed

import "io"

// Limited fails with its own error where io.LimitedReader would only end.
type Limited struct {
	In   io.Reader
	Left int64
	Over error
	err  error // the first, which a bufio.Reader would report only once
}

func (l *Limited) Read(p []byte) (int, error) {
	if l.err != nil {
		return 0, l.err
	}
	n, err := l.In.Read(p[:min(int64(len(p)), l.Left+1)])
	if int64(n) > l.Left {
		n, err = int(l.Left), l.Over
	}
	l.Left -= int64(n)
	l.err = err
	return n, err
}
