# Talks to the gcpace that is loaded into this process. Without one, every call does nothing.
module GCPace
  SUMMARY_SIZE = 65_536 # GCPACE_SUMMARY_SIZE

  class << self
    # Whether the calls reach gcpace. A Ractor other than the main one cannot call C functions.
    def loaded?
      Ractor.current == Ractor.main && !@quiet_point.nil?
    end

    # The fields of the summary under symbols, for this process as it stands now. Nil without gcpace.
    def stats
      return unless loaded?

      require "json"
      text = "\0".b * SUMMARY_SIZE
      JSON.parse(text.unpack1("Z*"), symbolize_names: true) if @get_summary.call(text, SUMMARY_SIZE).zero?
    end

    # Call between two units of work, to collect now what is at least half due. True if there was any.
    def quiet_point
      loaded? && !@quiet_point.call.zero?
    end

    private

    # This spares a process without gcpace the loading of Fiddle, and Ruby's warnings about that.
    def in_process?
      File.binread("/proc/self/maps").include?("/libgcpace.so")
    rescue SystemCallError
      false
    end

    def connect
      require "fiddle"
      @get_summary = function("gcpace_get_summary", [Fiddle::TYPE_VOIDP, Fiddle::TYPE_SIZE_T])
      @quiet_point = function("gcpace_quiet_point", [])
    rescue LoadError
      warn 'gcpace: the GCPace module does nothing without Fiddle. Add gem "fiddle" to the Gemfile.'
    rescue Fiddle::DLError
      nil # The library's file is mapped, but the process was not started with it.
    end

    # The call keeps the GVL, so that no other thread starts on work before the collection.
    def function(name, parameters)
      Fiddle::Function.new(Fiddle::Handle::DEFAULT[name], parameters, Fiddle::TYPE_INT, need_gvl: true)
    end
  end

  private_constant :SUMMARY_SIZE
  @quiet_point = @get_summary = nil
  connect if in_process?
end
