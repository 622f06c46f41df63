! whfast $version: Whittaker-Henderson smoothing. Written by `whfast export`; whfast.h says what each
! function does. Orders in this library: $orders. Leave out `weights` for equal ones.

module whfast
  use, intrinsic :: iso_c_binding
  implicit none
  private
  public :: whfast_workspace_size, whfast_smooth, whfast_smooth_gcv, whfast_factor, whfast_solve
  public :: whfast_smooth_reml, whfast_smooth_at, whfast_batch_workspace_size, whfast_smooth_batch
  public :: whfast_stream_size, whfast_stream_start, whfast_stream_push, whfast_stream_flush
  public :: whfast_variances, whfast_status_text

$fortran_statuses

  interface
    pure function whfast_workspace_size(n, order) result(doubles) bind(c)
      import :: c_int32_t, c_int64_t
      integer(c_int64_t), value :: n
      integer(c_int32_t), value :: order
      integer(c_int64_t) :: doubles
    end function

    function whfast_smooth(n, y, weights, lam, order, out, work) result(status) bind(c)
      import :: c_double, c_int32_t, c_int64_t
      integer(c_int64_t), value :: n
      real(c_double), intent(in) :: y(*)
      real(c_double), intent(in), optional :: weights(*)
      real(c_double), value :: lam
      integer(c_int32_t), value :: order
      real(c_double), intent(inout) :: out(*)
      real(c_double), intent(inout) :: work(*)
      integer(c_int32_t) :: status
    end function

    function whfast_smooth_gcv(n, y, weights, lam, order, out, work) result(status) bind(c)
      import :: c_double, c_int32_t, c_int64_t
      integer(c_int64_t), value :: n
      real(c_double), intent(in) :: y(*)
      real(c_double), intent(in), optional :: weights(*)
      real(c_double), intent(out) :: lam
      integer(c_int32_t), value :: order
      real(c_double), intent(inout) :: out(*)
      real(c_double), intent(inout) :: work(*)
      integer(c_int32_t) :: status
    end function

    function whfast_factor(n, weights, lam, order, work) result(status) bind(c)
      import :: c_double, c_int32_t, c_int64_t
      integer(c_int64_t), value :: n
      real(c_double), intent(in) :: weights(*)
      real(c_double), value :: lam
      integer(c_int32_t), value :: order
      real(c_double), intent(inout) :: work(*)
      integer(c_int32_t) :: status
    end function

    function whfast_solve(n, work, y, out) result(status) bind(c)
      import :: c_double, c_int32_t, c_int64_t
      integer(c_int64_t), value :: n
      real(c_double), intent(inout) :: work(*)
      real(c_double), intent(in) :: y(*)
      real(c_double), intent(inout) :: out(*)
      integer(c_int32_t) :: status
    end function

    function whfast_smooth_reml(n, y, weights, lam, order, out, work) result(status) bind(c)
      import :: c_double, c_int32_t, c_int64_t
      integer(c_int64_t), value :: n
      real(c_double), intent(in) :: y(*)
      real(c_double), intent(in), optional :: weights(*)
      real(c_double), intent(out) :: lam
      integer(c_int32_t), value :: order
      real(c_double), intent(inout) :: out(*)
      real(c_double), intent(inout) :: work(*)
      integer(c_int32_t) :: status
    end function

    function whfast_smooth_at(n, x, y, weights, lam, order, out, work) result(status) bind(c)
      import :: c_double, c_int32_t, c_int64_t
      integer(c_int64_t), value :: n
      real(c_double), intent(in) :: x(*)
      real(c_double), intent(in) :: y(*)
      real(c_double), intent(in), optional :: weights(*)
      real(c_double), value :: lam
      integer(c_int32_t), value :: order
      real(c_double), intent(inout) :: out(*)
      real(c_double), intent(inout) :: work(*)
      integer(c_int32_t) :: status
    end function

    pure function whfast_batch_workspace_size(n, order) result(doubles) bind(c)
      import :: c_int32_t, c_int64_t
      integer(c_int64_t), value :: n
      integer(c_int32_t), value :: order
      integer(c_int64_t) :: doubles
    end function

    function whfast_smooth_batch(rows, n, y, weights, lam, order, out, work) result(status) bind(c)
      import :: c_double, c_int32_t, c_int64_t
      integer(c_int64_t), value :: rows
      integer(c_int64_t), value :: n
      real(c_double), intent(in) :: y(*)
      real(c_double), intent(in), optional :: weights(*)
      real(c_double), value :: lam
      integer(c_int32_t), value :: order
      real(c_double), intent(inout) :: out(*)
      real(c_double), intent(inout) :: work(*)
      integer(c_int32_t) :: status
    end function

    function whfast_variances(n, work, out) result(status) bind(c)
      import :: c_double, c_int32_t, c_int64_t
      integer(c_int64_t), value :: n
      real(c_double), intent(inout) :: work(*)
      real(c_double), intent(inout) :: out(*)
      integer(c_int32_t) :: status
    end function

    pure function whfast_stream_size(order, lag) result(doubles) bind(c)
      import :: c_int32_t, c_int64_t
      integer(c_int32_t), value :: order
      integer(c_int64_t), value :: lag
      integer(c_int64_t) :: doubles
    end function

    function whfast_stream_start(state, lam, order, lag) result(status) bind(c)
      import :: c_double, c_int32_t, c_int64_t
      real(c_double), intent(inout) :: state(*)
      real(c_double), value :: lam
      integer(c_int32_t), value :: order
      integer(c_int64_t), value :: lag
      integer(c_int32_t) :: status
    end function

    function whfast_stream_push(state, n, y, weights, out, released) result(status) bind(c)
      import :: c_double, c_int32_t, c_int64_t
      real(c_double), intent(inout) :: state(*)
      integer(c_int64_t), value :: n
      real(c_double), intent(in) :: y(*)
      real(c_double), intent(in), optional :: weights(*)
      real(c_double), intent(inout) :: out(*)
      integer(c_int64_t), intent(out) :: released
      integer(c_int32_t) :: status
    end function

    function whfast_stream_flush(state, out, released) result(status) bind(c)
      import :: c_double, c_int32_t, c_int64_t
      real(c_double), intent(inout) :: state(*)
      real(c_double), intent(inout) :: out(*)
      integer(c_int64_t), intent(out) :: released
      integer(c_int32_t) :: status
    end function

    function c_status_text(status) result(text) bind(c, name="whfast_status_text")
      import :: c_int32_t, c_ptr
      integer(c_int32_t), value :: status
      type(c_ptr) :: text
    end function
  end interface

contains

  function whfast_status_text(status) result(text)
    integer(c_int32_t), intent(in) :: status
    character(:), allocatable :: text
    character(kind=c_char), pointer :: letters(:)
    integer :: k
    call c_f_pointer(c_status_text(status), letters, [200])
    text = ""
    do k = 1, size(letters)
      if (letters(k) == c_null_char) exit
      text = text // letters(k)
    end do
  end function

end module whfast
