package board

import "io"

// Type sends bytes to the serial port that is watched.
func (b *Board) Type(text string) error {
	_, err := io.WriteString(b.keyboard, text)
	return err
}
