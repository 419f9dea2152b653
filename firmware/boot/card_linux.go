package boot

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"strings"
	"time"

	"golang.org/x/sys/unix"

	"pulsegen/firmware/boot/internal/retry"
	"pulsegen/report/textfile"
)

const (
	cardLabel = "PULSEGEN"
	cardDir   = "/card"
	errorFile = "pulsegen-error.txt"
)

// mountCard waits for the card, and makes it the working directory. It calls missing now and then while there is none.
func mountCard(ctx context.Context, missing func()) error {
	for tries := 1; ; tries++ {
		devices, _ := os.ReadDir("/sys/class/block") // then there is no card, which is said
		for _, device := range devices {
			if path := "/dev/" + device.Name(); hasLabel(path) {
				err := errors.Join(os.MkdirAll(cardDir, 0o755), unix.Mount(path, cardDir, "vfat", unix.MS_NOATIME|unix.MS_NOEXEC, "utf8,tz=UTC"))
				if err != nil {
					return fmt.Errorf("cannot mount the card at %s: %w; repair it on another computer, or flash it again", path, err)
				}
				return os.Chdir(cardDir)
			}
		}
		if tries%150 == 50 {
			missing()
		}
		if !retry.Pause(ctx, 200*time.Millisecond) {
			return ctx.Err()
		}
	}
}

// hasLabel reads the label in a FAT32 boot sector, which stays when Windows renames the volume.
func hasLabel(device string) bool {
	file, err := os.Open(device)
	if err != nil {
		return false
	}
	defer file.Close()
	var sector [512]byte
	_, err = io.ReadFull(file, sector[:])
	return err == nil && strings.TrimRight(string(sector[71:82]), " \x00") == cardLabel && string(sector[82:87]) == "FAT32"
}

// releaseCard writes everything out and marks the volume as clean, so that the card can be taken out.
func releaseCard() error {
	unix.Sync()
	return unix.Mount("", cardDir, "", unix.MS_REMOUNT|unix.MS_RDONLY, "")
}

func readSettings(program Program) (settings, error) {
	// Notepad may add .txt, and Windows then hides that.
	for _, name := range []string{settingsFile + ".txt", settingsFile} {
		file, err := os.Open(name)
		if errors.Is(err, fs.ErrNotExist) {
			continue
		} else if err != nil {
			return defaultSettings(), err
		}
		defer file.Close()
		if _, err := os.Stat(settingsFile); err == nil && name != settingsFile {
			return defaultSettings(), fmt.Errorf("the card has both %s and %s, which Notepad may have made; delete the one that you did not edit", settingsFile, name)
		}
		text, err := textfile.ReadAll(file, name, textfile.Small)
		if _, isCard := errors.AsType[*fs.PathError](err); isCard {
			return defaultSettings(), fmt.Errorf("cannot read %s: %w; repair the card on another computer", name, errors.Unwrap(err))
		} else if err != nil {
			return defaultSettings(), err
		}
		return parseSettings(text, program)
	}
	return defaultSettings(), fmt.Errorf("the card has no %s; put it back, or flash the card again", settingsFile)
}

// writeErrorFile writes for Notepad: with a byte-order mark and CRLF.
func writeErrorFile(lines []string) error {
	text := "\ufeffThis board could not do what " + settingsFile + " says:\n\n" + strings.Join(lines, "\n") +
		"\n\nA flag such as --ca-file is the key ca_file there. Mend it, and start the board again.\n"
	return os.WriteFile(errorFile, []byte(strings.ReplaceAll(text, "\n", "\r\n")), 0o644)
}
