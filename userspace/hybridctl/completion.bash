# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
#
# Completion for hybridctl(8). Verbs, options and settings come from its --help.

_hybridctl_offer() {
	mapfile -t -O "${#COMPREPLY[@]}" COMPREPLY < <(compgen -W "$1" -- "$current")
}

_hybridctl_files() {
	compopt -o filenames 2>/dev/null
	mapfile -t -O "${#COMPREPLY[@]}" COMPREPLY < <(compgen -f -- "$1")
}

_hybridctl_devices() {
	_hybridctl_files "${current:-/dev/}"
}

# _hybridctl_names PROGRAM [pool]
_hybridctl_names() {
	_hybridctl_offer "$("$@" list --noheadings -o name 2>/dev/null | grep -E '^[[:alnum:]_. -]+$')"
}

# _hybridctl_value HELP KEY PROGRAM: succeeds if the option or setting KEY takes a value
_hybridctl_value() {
	local pattern=" ${2}[ =]([^[:space:]]+)" values
	[[ $1 =~ $pattern ]] || return 1
	values=${BASH_REMATCH[1]}
	case $values in
	DEV) _hybridctl_devices ;;
	NAME) _hybridctl_names "$3" ;;
	POOL) _hybridctl_names "$3" pool ;;
	TIME) _hybridctl_offer 'never 30s 5m 1h 1d' ;;
	*'|'*) _hybridctl_offer "${values//|/ }" ;;
	esac
}

_hybridctl() {
	local program=$1 verb=${COMP_WORDS[1]} current=${COMP_WORDS[COMP_CWORD]}
	local previous=${COMP_WORDS[COMP_CWORD - 1]} help words=("$verb")
	COMPREPLY=()

	if [[ $previous = pool && ($COMP_CWORD = 2 || $verb = help) ]]; then
		_hybridctl_offer "$("$program" --help | sed -n 's/^  pool \([a-z]*\) .*/\1/p')"
		return
	elif ((COMP_CWORD == 1)) || [ "$verb" = help ]; then
		_hybridctl_offer "$("$program" --help |
			sed -n '1,/^Examples/s/^  \([a-z]*\) .*/\1/p' | uniq)"
		return
	fi
	[ "$verb" != pool ] || words+=("${COMP_WORDS[2]}")
	help=$("$program" help "${words[@]}" 2>/dev/null | sed -n '/^Options/,/^Example/p')

	# Bash makes a word of the '=' in KEY=VALUE.
	if [ "$current" = = ]; then
		current=
	elif [ "$previous" = = ]; then
		previous=${COMP_WORDS[COMP_CWORD - 2]}
	fi

	if [[ $previous =~ ^[a-z_-]+$ ]] && [[ $previous = --* || $verb = set && $COMP_CWORD -gt 3 ]] &&
		_hybridctl_value "$help" "$previous" "$program"; then
		return
	elif [[ $current = -* ]]; then
		_hybridctl_offer "$(grep -oE -- '--[a-z-]+' <<<"$help")"
	elif [ "$verb" = set ] && ((COMP_CWORD > 2)); then
		compopt -o nospace 2>/dev/null
		_hybridctl_offer "$(grep -oE '^  [a-z_]+=' <<<"$help")"
	elif [[ $verb =~ ^(warm|pin|unpin|evict)$ ]]; then
		if ((COMP_CWORD == 2)); then _hybridctl_names "$program"; else _hybridctl_files "$current"; fi
	elif [[ $verb =~ ^(dump|check|probe)$ || $verb = rescue && $current = [./]* ]]; then
		_hybridctl_devices
	elif [ "$verb" = rename ] && ((COMP_CWORD > 2)); then
		return
	elif [[ ${words[-1]} != create && ! $verb =~ ^(wait|scan|snapshot)$ ]]; then
		[ "$verb" = pool ] || _hybridctl_names "$program"
		[[ $verb =~ ^(remove|remap|hold|follow|list|partitions)$ ]] || _hybridctl_names "$program" pool
	fi
}

complete -F _hybridctl hybridctl
