# SPDX-License-Identifier: MIT
# shellcheck shell=bash
# Completion for imsctl and imsd.

# _ims_offer WORD CANDIDATES
_ims_offer() {
	mapfile -t COMPREPLY < <(compgen -W "$2" -- "$1")
}

_ims_offer_files() {
	compopt -o filenames 2>/dev/null
	mapfile -t COMPREPLY < <(compgen -f -- "$1")
}

# _imsctl_ues IMSCTL [-s SOCKET]
_imsctl_ues() {
	"$@" --json status 2>/dev/null | grep -o '"name":"[[:alnum:]_.+@-]*"' | cut -d '"' -f 4
}

_imsctl() {
	local sound='--play --record --device --rtp --rtp-port' verb='' socket=() i
	local -A flags=(
		[status]='--all --summary --wait' [register]='' [deregister]=''
		[call]="--anonymous $sound" [answer]="--call $sound" [hangup]='--call --status'
		[hold]='--call --update' [resume]='--call --update' [dtmf]='--call' [options]=''
		[swap]='--call --with' [transfer]='--call --with' [conference]="--call --with $sound"
		[message]='--type' [sms]='--report --language' [inbox]='--delete' [monitor]='' [sa]=''
		[stats]='--prometheus' [reload]='' [trace]='--pcap' [doctor]='--config'
		[ussd]='--cancel' [sigcomp]='--dms --sms --cpb --stream --stateless'
		[load]='--rate --count --duration --to --hold --no-rtp --timeout --html --max-failed
			--max-p99 --max-loss --min-rate'
	)

	for ((i = 1; i < COMP_CWORD; i++)); do
		case ${COMP_WORDS[i]} in
		-s | --socket) socket=(-s "${COMP_WORDS[++i]}") ;;
		-u | --ue) ((++i)) ;;
		[a-z]*) [[ $verb || ! ${flags[${COMP_WORDS[i]}]+known} ]] || verb=${COMP_WORDS[i]} ;;
		esac
	done
	COMPREPLY=()
	case $3 in
	-s | --socket | -c | --config | --play | --record | --pcap | --html) _ims_offer_files "$2" ;;
	-u | --ue) _ims_offer "$2" "$(_imsctl_ues "$1" "${socket[@]}")" ;;
	--delete) _ims_offer "$2" all ;;
	--language)
		_ims_offer "$2" 'none turkish spanish portuguese bengali gujarati hindi kannada
			malayalam oriya punjabi tamil telugu urdu'
		;;
	--device) _ims_offer "$2" default ;;
	--call | --with | --status | --rtp | --rtp-port | --type | --dms | --sms | --cpb) ;;
	--rate | --count | --duration | --to | --hold | --timeout | --max-* | --min-rate) ;;
	*)
		case $verb:$2 in
		:-*) _ims_offer "$2" '--socket --ue --json --version --help' ;;
		:*) _ims_offer "$2" "${!flags[*]}" ;;
		sigcomp:-*) _ims_offer "$2" "${flags[sigcomp]} --help" ;;
		*:-*) _ims_offer "$2" "${flags[$verb]} --socket --ue --json" ;;
		load:*) [ "$3" != load ] || _ims_offer "$2" 'register reauthenticate call sms' ;;
		sigcomp:*)
			if [ "$3" = sigcomp ]; then
				_ims_offer "$2" 'compress decompress'
			else
				_ims_offer_files "$2"
			fi
			;;
		esac
		;;
	esac
}

_imsd() {
	case $3 in
	-c | --config) _ims_offer_files "$2" ;;
	*) _ims_offer "$2" '--config --check --version --help' ;;
	esac
}

complete -F _imsctl imsctl
complete -F _imsd imsd
